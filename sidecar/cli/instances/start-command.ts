import { type Command, Option } from "commander";
import type { IfExists } from "../../../src/authoring/options.js";
import { IF_EXISTS } from "../../../src/authoring/options.js";
import type { Api, Instance } from "../api.js";
import { withCodec } from "../codec.js";
import { addClientCommand, type ClientFlags, show, withApi } from "../commands.js";
import { duration, tag, time, wholeNumber } from "../input/flags.js";
import { type PayloadFlags, readPayload, withPayload } from "../input/payload.js";
import { note, printJson, warn } from "../output/terminal.js";
import { checkCompleted, followToEnd, type Observer } from "./progress.js";
import { Timeline } from "./timeline.js";

interface Flags extends ClientFlags, PayloadFlags {
  id?: string;
  requestId?: string;
  ifExists?: IfExists;
  wait?: boolean;
  timeout?: string | number;
  quiet?: boolean;
  startAt?: string;
  tag?: Record<string, string>;
  correlationId?: string;
  appId?: string;
  version?: string;
  priority?: number;
  workflowTimeout?: string | number;
}

export function addStartCommand(program: Command): void {
  const command = addClientCommand(program, "start", "start a workflow, and print its id or its result", [
    `perdure start checkout '{"cents": 1299}' --id order-81`,
    "perdure start checkout --file order.json --wait",
    "cat order.json | perdure start checkout - --timeout 30s > receipt.json",
    "perdure start reminder --start-at 2h --tag customer=acme",
  ]).argument("<workflow>", "its name, or that of a stored definition");
  withPayload(withCodec(command), "input")
    .option("--id <id>", "the instance's id (default: a new UUID)")
    .option("--request-id <id>", "never run it again when the command is repeated with this id")
    .addOption(new Option("--if-exists <choice>", "what to do if the instance's id is in use").choices(IF_EXISTS))
    .option("-w, --wait", "show its progress on standard error, then print its output")
    .addOption(
      new Option("--timeout <duration>", "wait, but only this long; the workflow goes on")
        .argParser(duration)
        .implies({ wait: true }),
    )
    .option("-q, --quiet", "show no progress")
    .option("--start-at <time>", "begin at a time, or after a duration", time("from now"))
    .option("--tag <key=value>", "a tag to find it by; may be repeated", tag)
    .option("--correlation-id <id>", "have published events with this id reach it")
    .option("--app-id <id>", "the app that runs it (default: that of your key, if any)")
    .option("--version <version>", "the version of the workflow (default: the latest)")
    .option("--priority <number>", "from -10 to 10; higher goes first", wholeNumber(-10, 10))
    .option("--workflow-timeout <duration>", "fail the workflow if it takes longer", duration)
    .action(withApi(start));
}

async function start(api: Api, flags: Flags, workflow: string, argument?: string): Promise<void> {
  const { id: instanceId, tag: tags, startAt, correlationId, version, priority, workflowTimeout } = flags;
  const { payload: input, encoded } = api.outgoing(await readPayload("input", argument, flags));
  const body = { workflow, input, instanceId, tags, startAt, correlationId, version, priority, workflowTimeout };
  const begun = await api.call(
    "startInstance",
    { encoded },
    { ...body, appId: flags.appId, requestId: flags.requestId, ifExists: flags.ifExists },
  );
  if (flags.wait) return waitFor(api, flags, begun);
  show(flags, begun, [begun.instanceId]);
  if (!flags.quiet && !flags.json) await warnIfBlocked(api, begun);
}

async function waitFor(api: Api, flags: Flags, begun: Instance): Promise<void> {
  const timeline = new Timeline();
  const observer: Observer = { events: (events) => note(timeline.linesOf(events)), remarks: note };
  if (!flags.quiet) note([`Started ${begun.instanceId}`]);
  const ended = await followToEnd(api, begun, flags.timeout, flags.quiet ? undefined : observer);
  if (flags.json) printJson(ended);
  else if (ended.status === "COMPLETED") printJson(ended.output);
  checkCompleted(ended);
}

/** A misspelt name is no error, since its worker may come later. The start has succeeded, whatever becomes of this call. */
async function warnIfBlocked(api: Api, { instanceId }: Instance): Promise<void> {
  const now = await api.call("getInstance", { instanceId, payloads: false }).catch(() => undefined);
  if (now?.blockedReason) warn(`It cannot go on yet. ${now.blockedReason}`);
}
