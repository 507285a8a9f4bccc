import type { Command } from "commander";
import type { ResultOf } from "../../../src/api/operations.js";
import { InvalidArgumentError } from "../../../src/common/errors.js";
import type { Api } from "../api.js";
import {
  addClientCommand,
  type ClientFlags,
  type ListFlags,
  pagingOf,
  show,
  showList,
  withApi,
  withPaging,
} from "../commands.js";
import { withExamples } from "../help.js";
import { confirm } from "../input/confirmation.js";
import type { Columns } from "../output/layout.js";
import { counted, localTime } from "../output/words.js";

type Call = ResultOf<"listRefusedCalls">["calls"][number];
type ChangeFlags = ClientFlags & { instance?: string; all?: true; yes?: boolean };

const COLUMNS: Columns<Call> = {
  ID: ({ id }) => id,
  CREATED: ({ createdAt }) => localTime(createdAt),
  CALL: ({ kind, name }) => `${kind} ${name}`,
  INSTANCE: ({ instanceId }) => instanceId,
  REASON: ({ reason }) => reason,
};

export function addOutboxCommands(program: Command): void {
  const group = program.command("outbox").description("list, retry and discard refused calls from SQL");
  withExamples(group, ["perdure outbox list", "perdure outbox retry --instance order-81"]);

  withPaging(addClientCommand(group, "list", "list the refused calls, oldest first", ["perdure outbox list --all"]))
    .option("--instance <id>", "only those for this instance")
    .action(withApi(list));

  const addChange = (verb: string, description: string): Command =>
    addClientCommand(group, `${verb} [ids...]`, description, [`perdure outbox ${verb} --instance order-81`])
      .option("--instance <id>", "those for this instance")
      .option("--all", "all of the tenant's");
  addChange("retry", "try refused calls again, in their order").action(withApi(retry));
  addChange("discard", "delete refused calls")
    .option("-y, --yes", "do not ask before deleting all")
    .action(withApi(discard));
}

async function list(api: Api, flags: ListFlags & { instance?: string }): Promise<void> {
  const page = await api.list("listRefusedCalls", "calls", { instanceId: flags.instance }, pagingOf(flags));
  showList(flags, page, page.calls, COLUMNS, "No call of the outbox is kept as refused.");
}

async function retry(api: Api, flags: ChangeFlags, ids: string[]): Promise<void> {
  const count = await changeAll(api, "retryRefusedCalls", flags, ids);
  show(flags, { count }, [`Queued ${counted(count, "call")} again. One that is refused again comes back to the list.`]);
}

async function discard(api: Api, flags: ChangeFlags, ids: string[]): Promise<void> {
  if (flags.all && !flags.yes) await confirm("delete every refused call");
  const count = await changeAll(api, "discardRefusedCalls", flags, ids);
  show(flags, { count }, [`Discarded ${counted(count, "call")}.`]);
}

async function changeAll(
  api: Api,
  operation: "retryRefusedCalls" | "discardRefusedCalls",
  { instance: instanceId, all }: ChangeFlags,
  ids: string[],
): Promise<number> {
  if (ids.length === 0 && instanceId === undefined && !all)
    throw new InvalidArgumentError("Say which calls are meant: give their ids, --instance or --all.");
  const filter = { ids: ids.length > 0 ? ids : undefined, instanceId, all };
  let total = 0;
  let cursor: string | undefined;
  do {
    const changed = await api.call(operation, {}, { ...filter, cursor });
    total += changed.count;
    cursor = changed.cursor;
  } while (cursor !== undefined);
  return total;
}
