import { type ReactNode, useState } from "react";
import { outgoing } from "../api/codec.js";
import { useGet } from "../api/hooks.js";
import { send, withQuery } from "../api/http.js";
import type { DefinitionSummary, Instance, Worker } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { SchemaForm } from "../forms/SchemaForm.js";
import { initialValue } from "../forms/schemas.js";
import { Dialog } from "../ui/Dialog.js";

/** Those that connected workers have, and the published definitions. */
export function useWorkflowNames(): string[] {
  const workers = useGet<{ workers: Worker[] }>("/workers").data?.workers ?? [];
  const definitions = useGet<{ definitions: DefinitionSummary[] }>("/definitions").data?.definitions ?? [];
  const all = [
    ...workers.flatMap(({ workflows }) => workflows),
    ...definitions.filter(({ latestVersion }) => latestVersion),
  ];
  return [...new Set(all.map(({ name }) => name))].sort();
}

interface StartProps {
  /** Without one, the user names the workflow. */
  target?: { workflow: string; version: string; inputs: unknown };
  onStarted(instanceId: string): void;
  onClose(): void;
}

export function StartDialog({ target, onStarted, onClose }: StartProps): ReactNode {
  const names = useWorkflowNames();
  const definitions = useGet<{ definitions: DefinitionSummary[] }>("/definitions").data?.definitions ?? [];
  const [workflow, setWorkflow] = useState(target?.workflow ?? "");
  const [id, setId] = useState("");
  const [input, setInput] = useState(() => initialValue(target?.inputs));
  async function start(): Promise<undefined> {
    const isDefinition = definitions.some(({ name, latestVersion }) => name === workflow && latestVersion);
    const { payload, encoded } = await outgoing(input, isDefinition || target !== undefined);
    const body = { workflow, version: target?.version, input: payload, instanceId: id || undefined };
    onStarted((await send<Instance>("POST", withQuery("/instances", { encoded }), body)).instanceId);
  }
  return (
    <Dialog
      title={target ? `Run ${workflow}, version ${target.version}` : "Start a workflow"}
      verb="Start"
      onSubmit={start}
      onClose={onClose}
    >
      {!target && <TextField label="Workflow" isRequired suggestions={names} value={workflow} onChange={setWorkflow} />}
      <SchemaForm
        label="Input"
        schema={target?.inputs ?? { description: "JSON, or plain text." }}
        value={input}
        onChange={setInput}
      />
      <TextField label="Instance id" placeholder="A new one" value={id} onChange={setId} />
    </Dialog>
  );
}
