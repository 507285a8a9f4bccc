import { Ban, Download, type LucideIcon, Pause, Play, RotateCcw, Send, Square, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { BulkAction } from "../../../src/client/reports.js";
import { useChange, useMe } from "../api/hooks.js";
import type { Instance, Status } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { applyTo, CONSEQUENCES } from "../pages/BulkBar.js";
import { hasEnded } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { inWords } from "../ui/format.js";
import { go } from "../ui/router.js";
import { exportHistory } from "./history.js";
import { RaiseDialog } from "./RaiseDialog.js";

const ACTIONS: [BulkAction, LucideIcon, isFor: (status: Status) => boolean][] = [
  ["suspend", Pause, (status) => !hasEnded(status) && status !== "SUSPENDED"],
  ["resume", Play, (status) => status === "SUSPENDED"],
  ["cancel", Ban, (status) => !hasEnded(status)],
  ["terminate", Square, (status) => !hasEnded(status)],
  ["rewind", RotateCcw, (status) => status === "FAILED"],
  ["purge", Trash2, hasEnded],
];

export function InstanceActions({
  instance,
  execution,
  onChanged,
}: {
  instance: Instance;
  execution: number;
  onChanged(): void;
}): ReactNode {
  const { instanceId, status } = instance;
  const { can } = useMe();
  const { change } = useChange();
  const [open, setOpen] = useState<BulkAction | "raise">();
  const close = (): void => setOpen(undefined);
  // These two undo each other, so they need no confirmation.
  const press = (action: BulkAction): void =>
    action === "suspend" || action === "resume"
      ? change(async () => void (await applyTo(instanceId, action)))
      : setOpen(action);
  return (
    <>
      {can("raise") && !hasEnded(status) && (
        <Button icon={Send} onClick={() => setOpen("raise")}>
          Raise an event
        </Button>
      )}
      {ACTIONS.filter(([action, , isFor]) => can(action) && isFor(status)).map(([action, icon]) => (
        <Button
          key={action}
          icon={icon}
          look={action === "rewind" || action === "resume" ? "primary" : undefined}
          onClick={() => press(action)}
        >
          {inWords(action)}
        </Button>
      ))}
      <Button
        icon={Download}
        label="Export the history"
        onClick={() => change(() => exportHistory(instanceId, execution))}
      />
      {open === "raise" && <RaiseDialog instance={instance} onClose={close} />}
      {open && open !== "raise" && (
        <ConfirmDialog id={instanceId} action={open} onChanged={onChanged} onClose={close} />
      )}
    </>
  );
}

function ConfirmDialog({
  id,
  action,
  onChanged,
  onClose,
}: {
  id: string;
  action: BulkAction;
  onChanged(): void;
  onClose(): void;
}): ReactNode {
  const [reason, setReason] = useState("");
  async function apply(): Promise<string | undefined> {
    await applyTo(id, action, { [action === "terminate" ? "output" : "reason"]: reason || undefined });
    if (action !== "purge") return void onChanged();
    go("#/instances");
    return "The instance is purged";
  }
  return (
    <Dialog
      title={`${inWords(action)} this instance?`}
      verb={inWords(action)}
      isDangerous={action !== "rewind"}
      onSubmit={apply}
      onClose={onClose}
    >
      <p>{CONSEQUENCES[action]}</p>
      {action !== "purge" && (
        <TextField label="Reason" hint="It is kept in the history." value={reason} onChange={setReason} />
      )}
    </Dialog>
  );
}
