import { type Command, Option } from "commander";
import { InvalidArgumentError, messageOf, quote } from "../../../src/common/errors.js";
import { PACKED_FILE } from "../../archive/format.js";
import type { Api } from "../api.js";
import { withCodec } from "../codec.js";
import { addClientCommand, show, withApi } from "../commands.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { wholeNumber } from "../input/flags.js";
import { readJson } from "../input/payload.js";
import { nameOfFile, STDIN } from "../input/text.js";
import type { ApiEvent } from "../instances/history-pages.js";
import { type HistoryFlags, historyFrom, withArchive } from "../instances/history-source.js";
import { printJson } from "../output/terminal.js";
import { counted, shellWord } from "../output/words.js";
import { loadUserCode } from "./user-code.js";

interface Flags extends HistoryFlags {
  file?: string;
}

export function addReplayCommand(program: Command): void {
  const command = addClientCommand(program, "replay", "check that code still fits a history; no activity runs", [
    "perdure replay src/workflows.ts order-81",
    "perdure replay dist/workflows.js --file order-81.json",
    "perdure replay src/workflows.ts order-81 --archive /var/lib/perdure/archive",
  ]);
  withArchive(withCodec(command))
    .argument("<module>", "a file that exports the workflow, or a WorkflowRuntime that is not started")
    .argument("[id]", "the instance, or - to read a history from standard input")
    .option("-f, --file <path>", 'a history from "perdure history --json", the Studio or the SDK')
    .addOption(
      new Option("--execution <number>", "an earlier execution of the instance")
        .argParser(wholeNumber(1))
        .conflicts("file"),
    )
    .action(withApi(replay));
}

async function replay(api: Api, flags: Flags, module: string, id?: string): Promise<void> {
  const events = await historyOf(api, flags, id);
  const [first] = events;
  if (first?.type !== "executionStarted") {
    const reason = first ? "does not begin with an executionStarted event" : "is empty";
    throw new InvalidArgumentError(`The history ${reason}, so there is nothing to replay.`);
  }
  const { instanceId, name } = first;
  const verdict = { instanceId, name, events: events.length };
  try {
    const { runtime, testing } = await loadUserCode(module, name);
    await testing.replayHistory(runtime, events).catch((cause) => {
      if (!(cause instanceof testing.ReplayError))
        throw new InvalidArgumentError(`The history cannot be replayed: ${messageOf(cause)}`, { cause });
      if (flags.json) printJson({ ...verdict, fits: false, reason: cause.message });
      throw new CommandError(cause.message, EXIT.unsuccessful, { cause });
    });
    const history = `${counted(events.length, "event")} of ${quote(instanceId)}`;
    show(flags, { ...verdict, fits: true }, [`Workflow ${quote(name)} fits the ${history}.`]);
  } finally {
    // The module may have opened a pool or set an interval, which would keep this process alive.
    setTimeout(() => process.stdout.write("", () => process.exit())).unref();
  }
}

async function historyOf(api: Api, flags: Flags, id: string | undefined): Promise<ApiEvent[]> {
  const { file, archive } = flags;
  if (file !== undefined && PACKED_FILE.test(file))
    throw new InvalidArgumentError(`An archive holds many instances. Name one: ID --archive ${shellWord(file)}`);
  if (archive !== undefined && (id === undefined || id === STDIN))
    throw new InvalidArgumentError("Name the instance to read from the archive.");
  if ((id === undefined) === (file === undefined))
    throw new InvalidArgumentError("Name just one history: an instance's id, or an export with --file.");
  if (id !== undefined && id !== STDIN) {
    const pages: ApiEvent[][] = [];
    for await (const { events } of historyFrom(api, flags, id)) pages.push(events);
    return pages.flat();
  }
  const path = file ?? STDIN;
  const exported = await readJson(path);
  const events = Array.isArray(exported) ? exported : (exported as { events?: unknown } | null)?.events;
  if (Array.isArray(events)) return api.decoded(events);
  throw new InvalidArgumentError(
    `There is no list of events in ${nameOfFile(path)}. Export one: perdure history ID --json`,
  );
}
