import { CircleAlert, CircleCheck, TriangleAlert, X } from "lucide-react";
import type { ReactNode } from "react";
import type { Fault, Instance } from "../api/types.js";
import { StatusBadge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { toInstance } from "../ui/router.js";

const MAX_OUTPUT_LENGTH = 300;

interface FaultsProps {
  faults: readonly Fault[];
  warnings: readonly Fault[] | undefined;
  onShow(fault: Fault): void;
}

export function Faults({ faults, warnings = [], onShow }: FaultsProps): ReactNode {
  const row = (fault: Fault, tone: "bad" | "warn"): ReactNode => (
    <button key={JSON.stringify(fault)} type="button" className={tone} onClick={() => onShow(fault)}>
      {tone === "bad" ? <CircleAlert /> : <TriangleAlert role="img" aria-label="Warning" />}
      <code>{fault.step ?? `line ${fault.line ?? 1}`}</code>
      {fault.message}
    </button>
  );
  return (
    <section className="faults" aria-label="Faults">
      {faults.length + warnings.length === 0 && (
        <p className="good">
          <CircleCheck /> No faults
        </p>
      )}
      {faults.map((fault) => row(fault, "bad"))}
      {warnings.map((warning) => row(warning, "warn"))}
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
