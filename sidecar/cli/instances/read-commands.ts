import type { Command } from "commander";
import { joinTag } from "../../../src/common/tag-text.js";
import type { Api, Instance } from "../api.js";
import { withCodec } from "../codec.js";
import {
  addClientCommand,
  type ClientFlags,
  type ListFlags,
  pagingOf,
  showList,
  withApi,
  withPaging,
} from "../commands.js";
import { duration, wholeNumber } from "../input/flags.js";
import type { Columns } from "../output/layout.js";
import { drained, note, print, printJson, printText } from "../output/terminal.js";
import { fromNow, localTime, shorten } from "../output/words.js";
import { type FilterFlags, filterOf, hasFilter, withFilter } from "./filter.js";
import { type HistoryPage, readTail } from "./history-pages.js";
import { type HistoryFlags, historyFrom, withArchive } from "./history-source.js";
import { checkCompleted, followToEnd } from "./progress.js";
import { statusSpan, summarize } from "./summary.js";
import { Timeline } from "./timeline.js";

const RECENT_EVENTS = 5;

const COLUMNS: Columns<Instance> = {
  ID: ({ instanceId }) => instanceId,
  WORKFLOW: ({ name }) => name,
  STATUS: ({ status }) => statusSpan(status),
  CREATED: ({ createdAt }) => localTime(createdAt),
  CHANGED: ({ updatedAt }) => fromNow(updatedAt),
  PROBLEM: ({ blockedReason, failure }) => shorten(blockedReason ?? failure?.message ?? "", 60),
};

export function addReadCommands(program: Command): void {
  const listing = addClientCommand(program, "list", "search instances, newest first", [
    "perdure list --status failed,stalled --created-from 24h",
    "perdure list --workflow checkout --tag customer=acme --json",
    "perdure list --status failed --all --quiet | xargs -n 1 perdure rewind",
  ]);
  withFilter(withPaging(withCodec(listing))).action(withApi(list));

  const getting = addClientCommand(program, "get <id>", "show what an instance is doing, and why it is stuck", [
    "perdure get order-81",
    "perdure get order-81 --json | jq .output",
  ]);
  withCodec(getting).action(withApi(get));

  const recounting = addClientCommand(program, "history <id>", "show every step that an instance has taken", [
    "perdure history order-81",
    "perdure history order-81 --execution 1 --json > order-81.json",
    "perdure history order-81 --archive /var/lib/perdure/archive",
  ]);
  withArchive(withCodec(recounting))
    .option("--execution <number>", "one before a rewind or a continue-as-new (default: the latest)", wholeNumber(1))
    .action(withApi(history));

  const watching = addClientCommand(program, "watch <id>", "follow an instance until it ends", [
    "perdure watch order-81",
    "perdure watch order-81 --json --timeout 5m | jq .type",
  ]);
  withCodec(watching).option("--timeout <duration>", "stop watching after this long", duration).action(withApi(watch));
}

async function list(api: Api, flags: ListFlags & FilterFlags): Promise<void> {
  const tag = flags.tag && Object.entries(flags.tag).map(([key, value]) => joinTag(key, value));
  const search = { ...filterOf(flags), tags: undefined, tag };
  const page = await api.list("listInstances", "instances", search, pagingOf(flags));
  const ifEmpty = hasFilter(flags)
    ? "No instance matches."
    : "There are no instances. Start one: perdure start WORKFLOW";
  showList(flags, page, page.instances, COLUMNS, ifEmpty);
}

async function get(api: Api, flags: ClientFlags, instanceId: string): Promise<void> {
  const instance = await api.call("getInstance", { instanceId });
  if (flags.json) return printJson(instance);
  // A wait for a timer may be the pause before another attempt, which only the history shows.
  const tail = instance.status === "COMPLETED" ? [] : await readTail(api, instance);
  print(summarize(instance, new Timeline().linesOf(tail).slice(-RECENT_EVENTS)));
}

async function history(api: Api, flags: HistoryFlags, instanceId: string): Promise<void> {
  const pages = historyFrom(api, flags, instanceId);
  if (flags.json) return printAsOnePage(pages);
  const timeline = new Timeline();
  let isEmpty = true;
  for await (const { events } of pages) {
    if (isEmpty && events.length > 0) print([Timeline.HEADING]);
    isEmpty &&= events.length === 0;
    print(timeline.linesOf(events));
    await drained();
  }
  if (isEmpty) note(["It has taken no step yet."]);
}

/** In parts, so that a long history need not fit in memory. */
async function printAsOnePage(pages: AsyncIterable<HistoryPage>): Promise<void> {
  let [hasBegun, count] = [false, 0];
  for await (const { execution, events } of pages) {
    if (!hasBegun) printText(`{"execution": ${execution}, "events": [`);
    hasBegun = true;
    printText(events.map((event) => `${count++ > 0 ? "," : ""}\n  ${JSON.stringify(event)}`).join(""));
    await drained();
  }
  printText("\n]}\n");
}

async function watch(api: Api, flags: ClientFlags & { timeout?: string | number }, instanceId: string): Promise<void> {
  const instance = await api.call("getInstance", { instanceId, payloads: false });
  const timeline = new Timeline();
  const ended = await followToEnd(api, instance, flags.timeout, {
    events(events) {
      if (flags.json) for (const event of events) printJson(event, 0);
      else print(timeline.linesOf(events));
    },
    remarks: flags.json ? note : print,
  });
  checkCompleted(ended);
}
