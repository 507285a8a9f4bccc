import { toMillis } from "../../../src/common/duration.js";
import { NotFoundError, quote, TimeoutError } from "../../../src/common/errors.js";
import { setLongTimeout } from "../../../src/common/timers.js";
import type { Api, Instance } from "../api.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { type Line, styled } from "../output/terminal.js";
import { linesOf, shellWord, shorten } from "../output/words.js";
import { type ApiEvent, historyPages } from "./history-pages.js";
import { customStatusOf, describeWait, hasEnded } from "./summary.js";

export interface Observer {
  events(events: ApiEvent[]): void;
  /** What the history does not show, each when it becomes true. */
  remarks(lines: Line[]): void;
}

/** Under the words of a timeline. */
const INDENT = " ".repeat(27);
const NOT_IN_HISTORY = ["start", "event", "resume"];

/** Gives the instance once it has ended. Without an observer, it reads no history. */
export async function followToEnd(
  api: Api,
  instance: Instance,
  timeout: string | number | undefined,
  observer: Observer | undefined,
): Promise<Instance> {
  const following = follow(api, instance, observer);
  if (timeout === undefined) return following;
  const id = instance.instanceId;
  const message = `Instance ${quote(id)} has not ended in time, and goes on. See: perdure get ${shellWord(id)}`;
  return new Promise((resolve, reject) => {
    const cancel = setLongTimeout(() => reject(new TimeoutError(message)), toMillis("--timeout", timeout));
    following.then(resolve, reject).finally(cancel);
  });
}

export function checkCompleted({ instanceId, status, failure }: Instance): void {
  if (status === "COMPLETED") return;
  const outcome = status === "FAILED" ? "failed" : `was ${status.toLowerCase()}`;
  const cause = status === "FAILED" && failure ? ` with ${failure.errorType}: ${failure.message}` : ".";
  throw new CommandError(`Instance ${quote(instanceId)} ${outcome}${cause}`, EXIT.unsuccessful);
}

/** The history is read after each state, not followed beside it, so that a remark comes after the events that led to it. */
async function follow(api: Api, first: Instance, observer: Observer | undefined): Promise<Instance> {
  const { instanceId } = first;
  const catchUp = historyReader(api, first);
  let latest = first;
  let said: string[] = [];
  for await (latest of api.follow("watchInstance", { instanceId })) {
    if (!observer) continue;
    for await (const events of catchUp(latest.execution)) observer.events(events);
    const remarks = remarksOn(latest);
    const news = remarks.filter((remark) => !said.includes(remark)).flatMap(linesOf);
    observer.remarks(news.map((line) => [INDENT, styled("yellow", line)]));
    said = remarks;
  }
  return latest;
}

/** Each use of it gives the events that have come since the last, through continue-as-new. */
function historyReader(api: Api, { instanceId, execution }: Instance): (last: number) => AsyncGenerator<ApiEvent[]> {
  let from = 0;
  return async function* (last) {
    for (; ; [execution, from] = [execution + 1, 0]) {
      try {
        for await (const { events } of historyPages(api, { instanceId, execution, from })) {
          from = (events.at(-1)?.position ?? from - 1) + 1;
          yield events;
        }
      } catch (error) {
        // Retention may have taken an earlier execution already.
        if (!(error instanceof NotFoundError) || execution >= last) throw error;
      }
      if (execution >= last) return;
    }
  };
}

function remarksOn(instance: Instance): string[] {
  if (hasEnded(instance)) return [];
  const status = customStatusOf(instance);
  const waits = (instance.waitingFor ?? []).filter(({ type }) => NOT_IN_HISTORY.includes(type));
  return [
    ...(status ? [`status: ${shorten(status)}`] : []),
    ...waits.map((wait) => `waiting for ${describeWait(wait)}`),
    ...(instance.blockedReason ? [`blocked: ${instance.blockedReason}`] : []),
  ];
}
