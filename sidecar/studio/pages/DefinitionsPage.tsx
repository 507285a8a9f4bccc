import { Plus, Trash2, Workflow } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useMe, usePages } from "../api/hooks.js";
import { path, send } from "../api/http.js";
import type { DefinitionSummary } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { Badge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { Card, columns, Empty, Page, Table } from "../ui/Page.js";
import { go, toDefinition, toInstances } from "../ui/router.js";
import { Time } from "../ui/Time.js";

export function DefinitionsPage(): ReactNode {
  const mayWrite = useMe().can("writeDefinition");
  const list = usePages<DefinitionSummary>("/definitions", "definitions");
  const [newName, setNewName] = useState<string>();
  const [doomed, setDoomed] = useState<string>();
  const create = mayWrite && (
    <Button look="primary" icon={Plus} onClick={() => setNewName("")}>
      New definition
    </Button>
  );
  const empty = (
    <Empty icon={Workflow} title="No definitions yet">
      A definition is a graph of steps that you can change without a deploy.
    </Empty>
  );
  return (
    <Page title="Definitions" about="Processes that are stored in the sidecar, and drawn here." actions={create}>
      <Card>
        <Table list={list} head={columns("Name", "State", "Changed", "")} empty={empty}>
          {({ name, latestVersion, hasDraft, updatedAt }) => (
            <tr key={name}>
              <td className="clipped wide strong">
                <a href={toDefinition(name)}>{name}</a>
              </td>
              <td>
                {latestVersion && <Badge tone="good">Version {latestVersion}</Badge>}{" "}
                {hasDraft && <Badge tone="warn">Draft</Badge>}
              </td>
              <td>
                <Time value={updatedAt} />
              </td>
              <td>
                <div className="row ends">
                  <a href={toInstances({ name })}>Instances</a>
                  {mayWrite && (
                    <Button look="quiet" icon={Trash2} label={`Delete ${name}`} onClick={() => setDoomed(name)} />
                  )}
                </div>
              </td>
            </tr>
          )}
        </Table>
      </Card>
      {newName !== undefined && (
        <Dialog
          title="New definition"
          verb="Open the designer"
          onSubmit={async () => void go(toDefinition(newName.trim()))}
          onClose={() => setNewName(undefined)}
        >
          <TextField
            label="Name"
            isRequired
            hint="Instances are started by this name, as a workflow's are."
            value={newName}
            onChange={setNewName}
          />
        </Dialog>
      )}
      {doomed !== undefined && (
        <Dialog
          title={`Delete ${doomed}?`}
          verb="Delete"
          isDangerous
          onSubmit={() => send("DELETE", path`/definitions/${doomed}`)}
          onClose={() => setDoomed(undefined)}
        >
          <p>All its versions, its draft and its triggers go. Instances that have ended stay.</p>
        </Dialog>
      )}
    </Page>
  );
}
