import { CircleAlert, CircleCheck, X } from "lucide-react";
import type { ReactNode } from "react";
import type { Fault, Instance } from "../api/types.js";
import { StatusBadge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { toInstance } from "../ui/router.js";

const MAX_OUTPUT_LENGTH = 300;

export function Faults({ faults, onShow }: { faults: readonly Fault[]; onShow(fault: Fault): void }): ReactNode {
  return (
    <section className="faults" aria-label="Faults">
      {faults.length === 0 && (
        <p className="good">
          <CircleCheck /> No faults
        </p>
      )}
      {faults.map((fault) => (
        <button key={JSON.stringify(fault)} type="button" className="bad" onClick={() => onShow(fault)}>
          <CircleAlert />
          <code>{fault.step ?? `line ${fault.line ?? 1}`}</code>
          {fault.message}
        </button>
      ))}
    </section>
  );
}

export function RunBar({
  run: { instanceId, status, output, failure, blockedReason },
  onClose,
}: {
  run: Instance;
  onClose(): void;
}): ReactNode {
  return (
    <section className="run row" aria-label="Run">
      <StatusBadge status={status} />
      <a href={toInstance(instanceId)}>Open the instance</a>
      <span className="mono muted grows">
        {(failure?.message ?? blockedReason ?? JSON.stringify(output))?.slice(0, MAX_OUTPUT_LENGTH)}
      </span>
      <Button look="quiet" icon={X} label="Stop following this run" onClick={onClose} />
    </section>
  );
}
