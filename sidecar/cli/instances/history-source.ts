import { type Command, Option } from "commander";
import { archivedHistory } from "../../archive/search.js";
import type { Api } from "../api.js";
import type { ClientFlags } from "../commands.js";
import { warn } from "../output/terminal.js";
import { type HistoryPage, historyPages } from "./history-pages.js";

export interface HistoryFlags extends ClientFlags {
  execution?: number;
  archive?: string;
}

export function withArchive(command: Command): Command {
  const help = "read it from a file or a folder that retention wrote, with no sidecar";
  return command.addOption(new Option("--archive <path>", help).conflicts("file"));
}

/** An instance's history, from the sidecar or from an archive. */
export async function* historyFrom(
  api: Api,
  flags: HistoryFlags,
  instanceId: string,
): AsyncGenerator<HistoryPage, void> {
  const { archive: path, execution, tenant = process.env.PERDURE_TENANT || undefined } = flags;
  if (path === undefined) return yield* historyPages(api, { instanceId, execution });
  for await (const page of archivedHistory({ path, instanceId, tenant, execution }, warn))
    yield api.decoded(page as HistoryPage);
}
