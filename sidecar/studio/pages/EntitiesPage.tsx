import { Box, Send } from "lucide-react";
import { type ReactNode, useState } from "react";
import { outgoing } from "../api/codec.js";
import { useMe, usePages } from "../api/hooks.js";
import { path, send, withQuery } from "../api/http.js";
import type { Entity } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { ValueField } from "../forms/ValueInput.js";
import { Badge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { FilterInput } from "../ui/FilterInput.js";
import { Json } from "../ui/Json.js";
import { Card, columns, Empty, Page, Table } from "../ui/Page.js";
import { toInstance, usePlace } from "../ui/router.js";
import { Time } from "../ui/Time.js";

const MAX_PREVIEW_LENGTH = 80;

export function EntitiesPage(): ReactNode {
  const name = usePlace().query.get("name") ?? "";
  const list = usePages<Entity>("/entities", "entities", { name, pageSize: 50 });
  const empty = (
    <Empty icon={Box} title={name ? "No entity has this name" : "No entities yet"}>
      An entity, made with <code>defineEntity</code>, shows here once it has a state.
    </Empty>
  );
  return (
    <Page
      title="Entities"
      about="Small objects with a durable state."
      actions={<FilterInput isMain name="name" label="Name" />}
    >
      <Card>
        <Table list={list} head={columns("Name", "Key", "State", "Waiting", "Changed", "")} empty={empty}>
          {(entity) => <EntityRow key={entity.entityId} {...entity} />}
        </Table>
      </Card>
    </Page>
  );
}

function EntityRow({ entityId, updatedAt, backlog, lockedBy, state }: Entity): ReactNode {
  const [, name = "", key = ""] = /^@([^@]*)@(.*)$/s.exec(entityId) ?? [];
  const [isSignalling, setSignalling] = useState(false);
  const { can } = useMe();
  const json = JSON.stringify(state) ?? "";
  return (
    <tr>
      <td className="clipped strong">{name}</td>
      <td className="clipped mono">{key}</td>
      <td className="wide">
        <details>
          <summary className="mono muted">
            {json.length > MAX_PREVIEW_LENGTH ? `${json.slice(0, MAX_PREVIEW_LENGTH)}…` : json}
          </summary>
          <Json value={state} />
        </details>
      </td>
      <td>
        {backlog.toLocaleString()}{" "}
        {lockedBy && (
          <a href={toInstance(lockedBy)}>
            <Badge tone="warn">Locked</Badge>
          </a>
        )}
      </td>
      <td>
        <Time value={updatedAt} />
      </td>
      <td>
        {can("signalEntity") && (
          <Button look="quiet" icon={Send} label={`Signal ${key}`} onClick={() => setSignalling(true)} />
        )}
        {isSignalling && <SignalDialog name={name} entityKey={key} onClose={() => setSignalling(false)} />}
      </td>
    </tr>
  );
}

function SignalDialog({ name, entityKey, onClose }: { name: string; entityKey: string; onClose(): void }): ReactNode {
  const [operation, setOperation] = useState("");
  const [input, setInput] = useState<unknown>();
  async function signal(): Promise<string> {
    const { payload, encoded } = await outgoing(input);
    await send("POST", withQuery(path`/entities/${name}/${entityKey}/signals/${operation}`, { encoded }), payload);
    return "The signal is stored";
  }
  return (
    <Dialog title={`Signal ${name} ${entityKey}`} verb="Send" onSubmit={signal} onClose={onClose}>
      <TextField label="Operation" isRequired value={operation} onChange={setOperation} />
      <ValueField label="Input" hint="JSON, or plain text." rows={3} value={input} onChange={setInput} />
    </Dialog>
  );
}
