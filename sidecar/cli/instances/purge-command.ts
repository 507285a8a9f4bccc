import type { Command } from "commander";
import { InvalidArgumentError, quote } from "../../../src/common/errors.js";
import type { Api } from "../api.js";
import { addClientCommand, type ClientFlags, show, withApi } from "../commands.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { confirm } from "../input/confirmation.js";
import { counted } from "../output/words.js";
import { type FilterFlags, filterOf, hasFilter, withFilter } from "./filter.js";

interface Flags extends ClientFlags, FilterFlags {
  recursive?: boolean;
  all?: boolean;
  dryRun?: boolean;
  yes?: boolean;
}

export function addPurgeCommand(program: Command): void {
  const command = addClientCommand(program, "purge [id]", "delete one ended instance, or all that match a filter", [
    "perdure purge order-81 --recursive",
    "perdure purge --workflow checkout --ended-before 30d --dry-run",
    "perdure purge --status completed --ended-before 30d --yes",
  ])
    .option("--recursive", "with an id: its children too")
    .option("--all", "every instance that has ended")
    .option("--dry-run", "only count those that match")
    .option("-y, --yes", "do not ask before deleting those that match");
  withFilter(command).action(withApi(purge));
}

function purge(api: Api, flags: Flags, instanceId?: string): Promise<void> {
  return instanceId === undefined ? purgeMatching(api, flags) : purgeOne(api, flags, instanceId);
}

async function purgeOne(api: Api, flags: Flags, instanceId: string): Promise<void> {
  if (hasFilter(flags) || flags.all || flags.dryRun)
    throw new InvalidArgumentError("Filters, --all and --dry-run cannot go with an id. Give one or the other.");
  await api.call("purgeInstance", { instanceId, recursive: flags.recursive });
  show(flags, undefined, [`Purged ${quote(instanceId)}.`]);
}

async function purgeMatching(api: Api, flags: Flags): Promise<void> {
  if (!hasFilter(flags) && !flags.all)
    throw new InvalidArgumentError("Say what to purge: an id, a filter such as --ended-before 30d, or --all.");
  if (flags.recursive)
    throw new InvalidArgumentError("--recursive needs an id. A filter judges each child on its own.");
  const filter = filterOf(flags);
  const apply = (dryRun: boolean) => api.call("applyToInstances", {}, { action: "purge", filter, dryRun });

  if (flags.dryRun || !flags.yes) {
    // Those that end while the question is open were not counted, so the answer is not about them.
    const now = new Date().toISOString();
    filter.endedBefore = flags.endedBefore && flags.endedBefore < now ? flags.endedBefore : now;
    const count = await apply(true);
    const instances = counted(count.matched, "instance");
    if (count.matched === 0) return show(flags, count, ["No ended instance matches."]);
    if (flags.dryRun) return show(flags, count, [`This would purge ${instances}.`]);
    await confirm(`purge ${instances}`);
  }
  const result = await apply(false);
  show(flags, result, [`Purged ${counted(result.matched - result.refused, "instance")}.`]);
  if (result.refused === 0) return;
  const reasons = result.refusals.map(({ reason }) => reason);
  throw new CommandError(
    [`${counted(result.refused, "instance")} could not be purged:`, ...reasons].join("\n"),
    EXIT.conflict,
  );
}
