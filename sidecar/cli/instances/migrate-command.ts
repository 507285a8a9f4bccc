import { InvalidArgumentError as BadValue, type Command } from "commander";
import type { ResultOf } from "../../../src/api/operations.js";
import { InvalidArgumentError, quote } from "../../../src/common/errors.js";
import type { Api } from "../api.js";
import { addClientCommand, type ClientFlags, show, withApi } from "../commands.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { confirm } from "../input/confirmation.js";
import { wholeNumber } from "../input/flags.js";
import { counted } from "../output/words.js";
import { type FilterFlags, filterOf, hasFilter, withFilter } from "./filter.js";

interface Flags extends ClientFlags, FilterFlags {
  version: number;
  map?: [string, string][];
  drop?: string[];
  restart?: string[];
  reason?: string;
  dryRun?: boolean;
  yes?: boolean;
}

type MigratedStep = ResultOf<"migrateInstance">["steps"][number];

const ACTIONS: Record<MigratedStep["action"], string> = {
  kept: "goes on as it is",
  retried: "is tried again",
  restarted: "begins anew",
  dropped: "is dropped",
};

export function addMigrateCommand(program: Command): void {
  const command = addClientCommand(
    program,
    "migrate [id]",
    "move instances of a stored definition to another version",
    [
      "perdure migrate refund-7 --version 2 --dry-run",
      "perdure migrate refund-7 --version 2 --map approve=review",
      "perdure migrate --workflow refund --status failed --version 2 --yes",
    ],
  )
    .requiredOption("--version <number>", "the version to move to", wholeNumber(1))
    .option("--map <old=new>", "a step that has another id there; may be repeated", pair)
    .option("--drop <step>", "cancel what this step has open; may be repeated", listed)
    .option("--restart <step>", "begin this step's open calls anew; may be repeated", listed)
    .option("--reason <text>", "why, for the record")
    .option("--dry-run", "only say what would happen")
    .option("-y, --yes", "do not ask before migrating those that match");
  withFilter(command).action(withApi(migrate));
}

function listed(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function pair(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, from, to] = /^(\w+)=(\w+)$/.exec(text) ?? [];
  if (from === undefined || to === undefined) throw new BadValue("It must be such as approve=review.");
  return [...earlier, [from, to]];
}

function orderOf({ version, map = [], drop = [], restart, reason }: Flags) {
  const pairs = [...map, ...drop.map((step) => [step, null] as const)];
  const mapping: Record<string, string | null> = Object.fromEntries(pairs);
  if (Object.keys(mapping).length < pairs.length)
    throw new InvalidArgumentError("A step is given twice in --map or --drop.");
  return { version, mapping, restart, reason };
}

async function migrate(api: Api, flags: Flags, instanceId?: string): Promise<void> {
  if (instanceId === undefined) return migrateMatching(api, flags);
  if (hasFilter(flags)) throw new InvalidArgumentError("Filters cannot go with an id. Give one or the other.");
  const report = await api.call("migrateInstance", { instanceId }, { ...orderOf(flags), dryRun: flags.dryRun });
  const { fromVersion, toVersion, steps, problems } = report;
  const move = `${quote(instanceId)}${fromVersion === undefined ? "" : ` from version ${fromVersion}`} to version ${toVersion}`;
  const lines = steps.map(
    ({ step, to = step, action }) => `  ${step}${to === step ? "" : ` (now ${to})`} ${ACTIONS[action]}`,
  );
  show(
    flags,
    report,
    problems.length > 0 ? [] : [`${flags.dryRun ? "This would migrate" : "Migrated"} ${move}.`, ...lines],
  );
  if (problems.length > 0) throw new CommandError([`Cannot migrate ${move}:`, ...problems].join("\n"), EXIT.conflict);
}

async function migrateMatching(api: Api, flags: Flags): Promise<void> {
  if (flags.workflow === undefined)
    throw new InvalidArgumentError("Say what to migrate: an id, or a filter with --workflow.");
  const body = { action: "migrate" as const, filter: filterOf(flags), ...orderOf(flags) };
  const apply = (dryRun: boolean) => api.call("applyToInstances", {}, { ...body, dryRun });
  const fitting = ({ matched, refused }: ResultOf<"applyToInstances">): string =>
    `${counted(matched - refused, "instance")} to version ${flags.version}`;

  let result = flags.dryRun || !flags.yes ? await apply(true) : undefined;
  const goesAhead = !flags.dryRun && (!result || result.matched > result.refused);
  if (goesAhead && result) await confirm(`migrate ${fitting(result)}`);
  if (goesAhead || !result) result = await apply(false);
  show(flags, result, [`${flags.dryRun ? "This would migrate" : "Migrated"} ${fitting(result)}.`]);
  if (result.refused === 0) return;
  const reasons = result.refusals.map(({ reason }) => reason);
  throw new CommandError(
    [`${counted(result.refused, "instance")} cannot be migrated:`, ...reasons].join("\n"),
    EXIT.conflict,
  );
}
