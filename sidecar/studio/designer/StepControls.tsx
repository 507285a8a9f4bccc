import type { Connection } from "@xyflow/react";
import { type ReactNode, useState } from "react";
import { CALLER, isIdentifier, type ProcessDefinition } from "../../../src/process/definition.js";
import { Field, SelectField } from "../forms/Field.js";
import { type Catalog, labelOfInput, nodeIdsOf, portsOf, TERMINALS, USUAL_INPUT } from "../graph/ports.js";
import { Button } from "../ui/Button.js";

export function StepName({
  id,
  taken,
  onRename,
}: {
  id: string;
  taken: readonly string[];
  onRename(id: string): void;
}): ReactNode {
  const [name, setName] = useState(id);
  const isTaken = name !== id && [...taken, ...TERMINALS].includes(name);
  const fault = isTaken
    ? "This name is taken."
    : isIdentifier(name)
      ? undefined
      : "Use letters, digits and _, and begin with a letter.";
  const apply = (): void => void (name !== id && !fault && onRename(name));
  return (
    <Field label="Step name" fault={fault}>
      {(control) => (
        <input
          {...control}
          className="mono"
          value={name}
          onChange={({ target }) => setName(target.value)}
          onBlur={apply}
          onKeyDown={({ key }) => key === "Enter" && apply()}
        />
      )}
    </Field>
  );
}

interface ConnectorProps {
  id: string;
  definition: ProcessDefinition;
  catalog: Catalog;
  onConnect(connection: Connection): void;
}

/** Draws an edge without a mouse. */
export function Connector({ id, definition, catalog, onConnect }: ConnectorProps): ReactNode {
  const { outputs } = portsOf(id, definition, catalog);
  const [event, setEvent] = useState(outputs[0] ?? "");
  const [chosen, setChosen] = useState("");
  const targets = [...new Set([...nodeIdsOf(definition), CALLER])].flatMap((target) =>
    portsOf(target, definition, catalog).inputs.map((port): [string, string] => [
      `${target} ${port}`,
      port === USUAL_INPUT ? target : `${target} (${labelOfInput(port)})`,
    ]),
  );
  function connect(): void {
    const [target = "", targetHandle = ""] = chosen.split(" ");
    onConnect({ source: id, sourceHandle: event, target, targetHandle });
    setChosen("");
  }
  return (
    <details>
      <summary>Connect to a step</summary>
      <div className="stack">
        <SelectField label="On" value={event} options={outputs.map((name) => [name, name])} onChange={setEvent} />
        <SelectField label="Go to" value={chosen} options={[["", "Choose…"], ...targets]} onChange={setChosen} />
        <Button disabled={!chosen} onClick={connect}>
          Connect
        </Button>
      </div>
    </details>
  );
}
