import { useQuery } from "@tanstack/react-query";
import { X } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { BulkAction, BulkResult } from "../../../src/client/reports.js";
import { outgoing } from "../api/codec.js";
import { path, send, withQuery } from "../api/http.js";
import { Button, Choices } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { counted, inWords } from "../ui/format.js";
import { Trouble } from "../ui/Page.js";
import type { Filter } from "./InstanceFilters.js";

export const CONSEQUENCES: Record<BulkAction, string> = {
  suspend: "A suspended instance takes no step until it is resumed.",
  resume: "A resumed instance goes on from where it was.",
  cancel: "A cancelled instance can still clean up, and then ends.",
  terminate: "A terminated instance ends at once. None of its code runs again, so nothing is cleaned up.",
  rewind: "A rewound instance goes on from just before its failure. The failed history is kept.",
  purge: "Purging deletes an ended instance with all its history. It cannot be undone.",
};

interface BulkProps {
  ids: string[];
  filter: Filter;
  onDone(): void;
}

export function BulkBar(props: BulkProps): ReactNode {
  const [action, setAction] = useState<BulkAction>();
  return (
    <div className="bulk" role="toolbar" aria-label="Bulk actions">
      <strong>{props.ids.length} selected</strong>
      {(Object.keys(CONSEQUENCES) as BulkAction[]).map((name) => (
        <Button key={name} onClick={() => setAction(name)}>
          {inWords(name)}
        </Button>
      ))}
      <Button look="quiet" icon={X} label="Clear the selection" onClick={props.onDone} />
      {action && <BulkDialog {...props} action={action} onClose={() => setAction(undefined)} />}
    </div>
  );
}

function BulkDialog({
  ids,
  filter: given,
  action,
  onDone,
  onClose,
}: BulkProps & { action: BulkAction; onClose(): void }): ReactNode {
  const [scope, setScope] = useState<"selected" | "matching">("selected");
  // Fixed when it opens, so that nothing that starts or ends later is among those that were counted.
  const [filter] = useState((): Filter => {
    const now = new Date().toISOString();
    const createdTo = given.createdTo && Date.parse(given.createdTo) < Date.now() ? given.createdTo : now;
    return { ...given, createdTo, endedBefore: action === "purge" ? now : undefined };
  });
  const toMatching = (dryRun: boolean): Promise<BulkResult> =>
    send("POST", "/instances/bulk", { action, filter, dryRun });
  const matching = useQuery({
    queryKey: ["bulk", action, filter],
    queryFn: () => toMatching(true),
    enabled: scope === "matching",
  });
  const count = scope === "selected" ? ids.length : matching.data?.matched;

  /** Others can come to have the status that is asked for while the dialog is open. */
  async function toCounted(): Promise<BulkResult> {
    const { matched } = await toMatching(true);
    if (matched > (count ?? 0))
      throw new Error(`Nothing was done, since ${counted(matched, "instance")} match by now.`);
    return toMatching(false);
  }
  async function apply(): Promise<string> {
    const { matched, refused, refusals } = scope === "selected" ? await toEach(ids, action) : await toCounted();
    if (refused > 0)
      throw new Error(`Done for ${matched - refused} of ${matched}. The first refusal: ${refusals[0]?.reason}`);
    onDone();
    return `Done for ${counted(matched, "instance")}`;
  }
  const verb = count === undefined ? "Counting…" : `${inWords(action)} ${counted(count, "instance")}`;
  return (
    <Dialog
      title={`${inWords(action)} instances`}
      verb={verb}
      isDisabled={!count}
      isDangerous={action === "purge" || action === "terminate"}
      onSubmit={apply}
      onClose={onClose}
    >
      <Choices
        label="Which"
        choices={{ selected: `The ${ids.length} selected`, matching: "All that match the filters" }}
        value={scope}
        onChange={setScope}
      />
      <p>{CONSEQUENCES[action]}</p>
      <Trouble error={matching.error} />
    </Dialog>
  );
}

export async function applyTo(id: string, action: BulkAction, body: { output?: unknown } = {}): Promise<void> {
  if (action === "purge") return send("DELETE", path`/instances/${id}`);
  const { payload: output, encoded } = await outgoing(body.output);
  return send("POST", withQuery(path`/instances/${id}/${action}`, { encoded }), { ...body, output });
}

async function toEach(ids: readonly string[], action: BulkAction): Promise<BulkResult> {
  const refusals: BulkResult["refusals"] = [];
  for (const instanceId of ids) {
    await applyTo(instanceId, action).catch(({ message }) => refusals.push({ instanceId, reason: message }));
  }
  return { matched: ids.length, refused: refusals.length, refusals };
}
