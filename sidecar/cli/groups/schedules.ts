import { type Command, Option } from "commander";
import { InvalidArgumentError, InvalidStateError, NotFoundError, quote } from "../../../src/common/errors.js";
import type { Api, Trigger } from "../api.js";
import { addClientCommand, type ClientFlags, type ListFlags, show, showList, withApi, withQuiet } from "../commands.js";
import { withExamples } from "../help.js";
import { duration, wholeNumber } from "../input/flags.js";
import { type PayloadFlags, readPayload, withPayload } from "../input/payload.js";
import { type Columns, fields } from "../output/layout.js";
import { type Line, type Span, styled } from "../output/terminal.js";
import { moment, preview } from "../output/words.js";

type SetFlags = ClientFlags &
  PayloadFlags &
  NonNullable<Trigger["schedule"]> &
  Pick<Trigger, "appId" | "version" | "priority">;

const CHANGES = {
  pause: { help: "have a schedule start nothing", done: "Paused" },
  resume: { help: "have a paused schedule go on with its next time", done: "Resumed" },
  delete: { help: "delete a schedule; instances that it started go on", done: "Deleted" },
};

const COLUMNS: Columns<Trigger> = {
  ID: ({ id }) => id,
  WORKFLOW: ({ workflow }) => workflow,
  WHEN: ruleOf,
  STATE: stateOf,
  NEXT: ({ nextTimes: [next] = [] }) => next && moment(next),
};

export function addScheduleCommands(program: Command): void {
  const group = program.command("schedules").alias("schedule").description("start workflows at set times");
  const nightly = 'perdure schedules set nightly report --cron "0 3 * * *" --time-zone Europe/Berlin';
  withExamples(group, [nightly, "perdure schedules list"]);

  withQuiet(addClientCommand(group, "list", "list the schedules", ["perdure schedules list"])).action(withApi(list));
  addClientCommand(group, "get <id>", "show a schedule with its next times", ["perdure schedules get nightly"]).action(
    withApi(async (api, flags, id: string) => showSchedule(flags, await getSchedule(api, id))),
  );

  const setting = addClientCommand(group, "set", "create a schedule, or replace it", [
    nightly,
    `perdure schedules set poll sync '{"full": false}' --every 5m --overlap skip`,
  ])
    .argument("<id>", "the schedule")
    .argument("<workflow>", "the one to start");
  withPayload(setting, "input")
    .option("--cron <expression>", "five fields, or six with the seconds first")
    .option("--time-zone <name>", "for --cron (default: UTC)")
    .addOption(new Option("--every <duration>", "counted from now").argParser(duration).conflicts(["cron", "timeZone"]))
    .addOption(
      new Option("--overlap <policy>", "while the last run goes on")
        .choices(["allow", "skip", "queue"])
        .default("allow"),
    )
    .addOption(
      new Option("--catch-up <policy>", "which missed times run").choices(["latest", "all", "none"]).default("latest"),
    )
    .option("--version <version>", "the version of the workflow (default: the latest)")
    .option("--app-id <id>", "the app that runs the workflow (default: that of your key, if any)")
    .option("--priority <number>", "from -10 to 10; higher goes first", wholeNumber(-10, 10))
    .action(withApi(set));

  addClientCommand(group, "run <id>", "start its workflow now, and print the instance's id", [
    'perdure watch "$(perdure schedules run nightly)"',
  ]).action(withApi(run));

  for (const verb of ["pause", "resume", "delete"] as const) {
    const { help, done } = CHANGES[verb];
    const change = async (api: Api, flags: ClientFlags, triggerId: string): Promise<void> => {
      await getSchedule(api, triggerId);
      await api.call(`${verb}Trigger`, { triggerId });
      show(flags, undefined, [`${done} schedule ${quote(triggerId)}.`]);
    };
    addClientCommand(group, `${verb} <id>`, help, [`perdure schedules ${verb} nightly`]).action(withApi(change));
  }
}

async function list(api: Api, flags: ListFlags): Promise<void> {
  const all = await api.list("listTriggers", "triggers");
  const page = { ...all, triggers: all.triggers.filter(({ schedule }) => schedule) };
  showList(flags, page, page.triggers, COLUMNS, "There are no schedules. See: perdure schedules set --help");
}

async function set(api: Api, flags: SetFlags, triggerId: string, workflow: string, argument?: string): Promise<void> {
  const { cron, timeZone, every, overlap, catchUp, appId, version, priority } = flags;
  if (cron === undefined && every === undefined)
    throw new InvalidArgumentError('Say when it runs, such as --cron "0 3 * * *" or --every 5m.');
  const schedule = { cron, timeZone, every, overlap, catchUp, input: await readPayload("input", argument, flags) };
  await getSchedule(api, triggerId).catch((error) => {
    if (!(error instanceof NotFoundError)) throw error;
  });
  showSchedule(flags, await api.call("putTrigger", { triggerId }, { workflow, appId, version, priority, schedule }));
}

async function run(api: Api, flags: ClientFlags, triggerId: string): Promise<void> {
  const started = await api.call("runTrigger", { triggerId });
  show(flags, started, [started.instanceId]);
}

/** All kinds of triggers share their ids, and these commands must leave the others alone. */
async function getSchedule(api: Api, triggerId: string): Promise<Trigger> {
  const trigger = await api.call("getTrigger", { triggerId });
  if (trigger.schedule) return trigger;
  throw new InvalidStateError(`${quote(triggerId)} is a trigger, but not a schedule.`);
}

function showSchedule(flags: ClientFlags, trigger: Trigger): void {
  const lines: Line[] = fields({
    Schedule: trigger.id + (trigger.declared ? " (declared in a worker's code)" : ""),
    Workflow: trigger.workflow + (trigger.version ? `, version ${trigger.version}` : ""),
    State: [stateOf(trigger)],
    Blocked: trigger.blockedReason,
    When: ruleOf(trigger),
    Overlap: trigger.schedule?.overlap,
    "Catch up": trigger.schedule?.catchUp,
    Input: preview(trigger.schedule?.input),
    "Last run": trigger.lastInstanceId,
    Next: trigger.nextTimes?.map(moment),
  });
  show(flags, trigger, lines);
}

function ruleOf({ schedule }: Trigger): string {
  const { cron, timeZone = "UTC", every } = schedule ?? {};
  return cron === undefined ? `every ${every}${typeof every === "number" ? "s" : ""}` : `${cron} (${timeZone})`;
}

function stateOf({ paused, blockedReason }: Trigger): Span {
  if (paused) return styled("yellow", "paused");
  return blockedReason ? styled("red", "blocked") : styled("green", "active");
}
