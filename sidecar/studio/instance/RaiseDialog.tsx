import { type ReactNode, useState } from "react";
import { outgoing } from "../api/codec.js";
import { path, send, withQuery } from "../api/http.js";
import type { Instance } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { ValueField } from "../forms/ValueInput.js";
import { Dialog } from "../ui/Dialog.js";
import { awaitedOf } from "./Situation.js";

export function RaiseDialog({ instance, onClose }: { instance: Instance; onClose(): void }): ReactNode {
  const waits = awaitedOf(instance).filter(({ type }) => type === "event");
  const [name, setName] = useState(waits[0]?.name ?? "");
  const [payload, setPayload] = useState<unknown>();
  async function raise(): Promise<string> {
    const { correlationId } = waits.find((wait) => wait.name === name) ?? {};
    const { payload: body, encoded } = await outgoing(payload, runsDefinition(instance));
    const url = path`/instances/${instance.instanceId}/events/${name}`;
    await send("POST", withQuery(url, { correlationId, encoded }), body);
    return "The event is raised";
  }
  return (
    <Dialog title="Raise an event" verb="Raise" onSubmit={raise} onClose={onClose}>
      <TextField
        label="Name"
        isRequired
        suggestions={waits.map((wait) => wait.name ?? "")}
        value={name}
        onChange={setName}
      />
      <ValueField label="Payload" hint="JSON, or plain text." rows={4} value={payload} onChange={setPayload} />
    </Dialog>
  );
}

/** Of all processes, only a stored definition has a version in its status. */
function runsDefinition({ name, customStatus }: Instance): boolean {
  const { process, version } = (customStatus ?? {}) as { process?: unknown; version?: unknown };
  return process === name && version !== undefined;
}
