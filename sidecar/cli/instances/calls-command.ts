import type { Command } from "commander";
import type { ResultOf } from "../../../src/api/operations.js";
import { InvalidStateError } from "../../../src/common/errors.js";
import type { Api } from "../api.js";
import { addClientCommand, type ClientFlags, showList, withApi } from "../commands.js";
import type { Columns } from "../output/layout.js";
import { print } from "../output/terminal.js";
import { lengthOfTime, localTime, preview, shorten } from "../output/words.js";

type Page = ResultOf<"listStepCalls">;

const SHOWN_LENGTH = 40;

const COLUMNS: Columns<Page["calls"][number]> = {
  STEP: ({ step, iteration }) => step + iteration.map((index) => `[${index}]`).join(""),
  STATE: ({ state }) => state,
  BEGAN: ({ startedAt }) => localTime(startedAt),
  TOOK: ({ startedAt, endedAt }) => (endedAt ? lengthOfTime(Date.parse(endedAt) - Date.parse(startedAt)) : ""),
  ATTEMPTS: ({ attempts }) => String(attempts.at(-1)?.number ?? 1),
  INPUT: ({ input }) => preview(input, SHOWN_LENGTH) ?? "",
  OUTCOME: ({ output, error }) =>
    error ? shorten(error.message, 2 * SHOWN_LENGTH) : (preview(output, SHOWN_LENGTH) ?? ""),
};

export function addCallsCommand(program: Command): void {
  addClientCommand(program, "calls <id>", "list the calls of a process's steps, and its variables", [
    "perdure calls refund-7",
    "perdure calls refund-7 --step pay --json | jq '.calls[].attempts'",
  ])
    .option("--step <id>", "only those of this step")
    .action(withApi(listCalls));
}

async function listCalls(api: Api, flags: ClientFlags & { step?: string }, instanceId: string): Promise<void> {
  const calls: Page["calls"] = [];
  let page: Page | undefined;
  do {
    page = await api.call("listStepCalls", { instanceId, step: flags.step, pageSize: 1_000, cursor: page?.cursor });
    if (page.encoded !== undefined)
      throw new InvalidStateError("The worker of this process has a codec. Read its calls with client.getStepCalls.");
    calls.push(...page.calls);
  } while (page.cursor !== undefined);
  const { variables = {} } = page;
  showList(
    flags,
    { calls, variables },
    calls,
    COLUMNS,
    flags.step === undefined ? "No step has been called." : "No step with this id has been called.",
  );
  if (!flags.json && Object.keys(variables).length > 0)
    print(["", ...Object.entries(variables).map(([name, value]) => `vars.${name} = ${preview(value)}`)]);
}
