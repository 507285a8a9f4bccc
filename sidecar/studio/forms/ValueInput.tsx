import { type ReactNode, useEffect, useRef, useState } from "react";
import { inexactNumberIn } from "../../../src/common/exact-numbers.js";
import { parseLoosely } from "../ui/format.js";
import { type Control, Field, type FieldProps } from "./Field.js";

interface ValueProps {
  value: unknown;
  onChange(value: unknown): void;
  rows?: number;
}

/** Any JSON value. What is no JSON is text, unless it begins as an object or a list does: then no form takes it. */
export function ValueInput({
  value,
  onChange,
  rows = 1,
  ...control
}: ValueProps & Partial<Control> & { "aria-label"?: string }): ReactNode {
  const ref = useRef<HTMLTextAreaElement>(null);
  const [typed, setTyped] = useState<{ text: string; stands: string | undefined }>();
  const json = JSON.stringify(value) as string | undefined;
  const text = typed && typed.stands === json ? typed.text : textOf(value);
  const fault = faultIn(text);
  useEffect(() => ref.current?.setCustomValidity(fault ?? ""), [fault]);
  const type = (next: string): void => {
    const parsed = faultIn(next) ? value : parseLoosely(next);
    setTyped({ text: next, stands: JSON.stringify(parsed) });
    if (parsed !== value) onChange(parsed);
  };
  return (
    <>
      <textarea
        {...control}
        ref={ref}
        className="mono"
        spellCheck={false}
        rows={Math.min(14, Math.max(rows, text.split("\n").length))}
        value={text}
        onChange={({ target }) => type(target.value)}
      />
      {fault && <small className="fault">{fault}</small>}
    </>
  );
}

export function ValueField({ value, onChange, rows, ...field }: ValueProps & FieldProps): ReactNode {
  return <Field {...field}>{(control) => <ValueInput {...control} {...{ value, onChange, rows }} />}</Field>;
}

function faultIn(text: string): string | undefined {
  if (parseLoosely(text) === text) return /^\s*[[{]/.test(text) ? "This is not valid JSON yet." : undefined;
  const inexact = inexactNumberIn(text);
  return inexact && `The number ${inexact} is too large to stay exact. Put it in quotes.`;
}

function textOf(value: unknown): string {
  const isPlainText = typeof value === "string" && parseLoosely(value) === value && !faultIn(value);
  return isPlainText ? value : (JSON.stringify(value, null, 2) ?? "");
}
