import { Copy } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import type { Failure } from "../api/types.js";
import { Button } from "./Button.js";
import { counted } from "./format.js";
import { toast } from "./Toasts.js";

const MAX_SHOWN_LENGTH = 20_000;
const TOKENS = /("(?:[^"\\]|\\.)*":?|\b(?:true|false|null)\b|-?\d[\d.e+-]*)/;

export function Json({ title, value }: { title?: string; value: unknown }): ReactNode {
  const text = useMemo(() => JSON.stringify(value, null, 2) as string | undefined, [value]);
  return (
    <figure className="json">
      {title && <figcaption>{title}</figcaption>}
      {text === undefined ? (
        <p className="muted">None</p>
      ) : (
        <div className="code">
          <pre>{text.slice(0, MAX_SHOWN_LENGTH).split(TOKENS).map(highlight)}</pre>
          <CopyButton text={text} />
          {text.length > MAX_SHOWN_LENGTH && (
            <p className="muted">
              And {counted(text.length - MAX_SHOWN_LENGTH, "more character")}. Copy it to get them all.
            </p>
          )}
        </div>
      )}
    </figure>
  );
}

/** Splitting on a group puts the tokens at the odd places. */
function highlight(part: string, index: number): ReactNode {
  if (index % 2 === 0) return part;
  const kind = part.endsWith(":") ? "key" : part.startsWith('"') ? "string" : "literal";
  return (
    <span key={index} className={kind}>
      {part}
    </span>
  );
}

export function CopyButton({ text }: { text: string }): ReactNode {
  // Browsers have a clipboard only under TLS and on loopback.
  if (!navigator.clipboard) return null;
  const copy = (): Promise<void> => navigator.clipboard.writeText(text).then(() => toast("Copied"));
  return <Button look="quiet" icon={Copy} label="Copy" onClick={copy} />;
}

export function FailureView({ failure }: { failure: Failure }): ReactNode {
  const { errorType, message, stackTrace, cause, code, fields, errors, truncated } = failure;
  return (
    <div className="failure">
      <p>
        <strong>{code === undefined ? errorType : `${errorType} (${code})`}:</strong> {message}
      </p>
      {fields && <Json title="Fields" value={fields} />}
      {truncated && <p className="muted">Some of its fields or errors were left out.</p>}
      {stackTrace && (
        <details>
          <summary>Stack trace</summary>
          <pre>{stackTrace}</pre>
        </details>
      )}
      {errors?.map((inner, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: the list never changes
        <div className="cause" key={index}>
          <FailureView failure={inner as Failure} />
        </div>
      ))}
      {cause && (
        <div className="cause">
          <span className="muted">Caused by</span>
          <FailureView failure={cause as Failure} />
        </div>
      )}
    </div>
  );
}
