import { type ReactNode, useEffect, useRef } from "react";
import type { Fault } from "../api/types.js";

interface EditorProps {
  text: string;
  faults: readonly Fault[] | undefined;
  warnings: readonly Fault[] | undefined;
  /** The caret goes to each fault that is given here. */
  caret: Fault | undefined;
  isReadOnly: boolean;
  onChange(text: string): void;
}

const LINE_HEIGHT = 20;

export function YamlEditor({ text, faults = [], warnings = [], caret, isReadOnly, onChange }: EditorProps): ReactNode {
  const [area, gutter] = [useRef<HTMLTextAreaElement>(null), useRef<HTMLDivElement>(null)];
  useEffect(() => {
    const editor = area.current;
    if (!editor || !caret) return;
    const { line = 1, column = 1 } = caret;
    const offset = editor.value.split("\n", line - 1).reduce((sum, before) => sum + before.length + 1, column - 1);
    editor.focus();
    editor.setSelectionRange(offset, offset);
    editor.scrollTop = (line - 5) * LINE_HEIGHT;
  }, [area, caret]);
  const linesOf = (found: readonly Fault[], tone: string) => found.map(({ line = 1 }) => [line, tone] as const);
  const marks = new Map([...linesOf(warnings, "warn"), ...linesOf(faults, "bad")]);
  return (
    <div className="yaml">
      <div ref={gutter} aria-hidden>
        {[...marks].map(([line, tone]) => (
          <mark key={line} className={tone} style={{ top: (line - 1) * LINE_HEIGHT }} />
        ))}
        <pre>
          {text
            .split("\n")
            .map((_, index) => index + 1)
            .join("\n")}
        </pre>
      </div>
      <textarea
        ref={area}
        aria-label="YAML"
        wrap="off"
        spellCheck={false}
        readOnly={isReadOnly}
        value={text}
        onChange={({ target }) => onChange(target.value)}
        onScroll={({ currentTarget }) => gutter.current?.scrollTo(0, currentTarget.scrollTop)}
      />
    </div>
  );
}
