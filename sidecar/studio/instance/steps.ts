import type { HistoryEvent } from "../api/types.js";
import { parseLoosely } from "../ui/format.js";

export type StepKind = "activity" | "timer" | "child" | "event" | "task" | "entity" | "link" | "lifecycle";

/** A line of the timeline: something that the workflow asked for, with its outcome, or something that happened to it. */
export interface Step {
  readonly kind: StepKind;
  readonly title: string;
  readonly opening: HistoryEvent;
  readonly start: number;
  closing?: HistoryEvent;
  end?: number;
  state: "open" | "done" | "failed" | "cancelled";
}

type Wording = [StepKind, title: (event: HistoryEvent) => string | undefined, hasOutcome?: boolean];

const named = ({ name }: HistoryEvent): string | undefined => name;
const ofEntity = ({ entityId, name }: HistoryEvent): string => `${entityId} ${name}`;

const WORDINGS: Record<string, Wording | undefined> = {
  activityScheduled: ["activity", named, true],
  childStarted: ["child", named, true],
  timerCreated: ["timer", () => "Timer", true],
  userTaskCreated: ["task", ({ serializedForm }) => (parseLoosely(serializedForm) as { title?: string })?.title, true],
  entityCalled: ["entity", ofEntity, true],
  lockRequested: ["entity", ({ entityIds }) => `Lock ${entityIds?.join(", ")}`, true],
  stopAwaited: ["timer", () => "Wait for steps to stop", true],
  entitySignaled: ["entity", ofEntity],
  linkCreated: ["link", ({ name }) => `Link for ${name}`],
  eventSent: ["event", ({ name }) => `Sent ${name}`],
  eventRaised: ["event", ({ name }) => `Got ${name}`],
  updateRequested: ["event", ({ name }) => `Update ${name}`],
  executionStarted: ["lifecycle", () => "Started"],
  cancelRequested: ["lifecycle", () => "Asked to cancel"],
  suspended: ["lifecycle", () => "Suspended"],
  resumed: ["lifecycle", () => "Resumed"],
  executionEnded: [
    "lifecycle",
    ({ status = "" }) => status.charAt(0) + status.slice(1).toLowerCase().replaceAll("_", " "),
  ],
};

/** Dapr's workers mark a wait for an event that has no timeout with a timer for this time. It has no outcome. */
const NEVER = "9999-12-31T23:59:59.999Z";
const ENDLESS_WAIT: Wording = ["event", () => "Wait for an event"];

const STATE_BY_OUTCOME: Record<string, Step["state"] | undefined> = {
  taskCompleted: "done",
  timerFired: "done",
  taskFailed: "failed",
  taskCancelled: "cancelled",
};

/** One execution's history as steps. Each event costs the same, however many came before. */
export class Steps {
  readonly all: Step[] = [];
  eventCount = 0;
  lastTime = 0;
  hasEnded = false;
  readonly #byTask = new Map<number | undefined, Step>();

  add(event: HistoryEvent): void {
    const time = Date.parse(event.time);
    const wording = event.fireAt === NEVER ? ENDLESS_WAIT : WORDINGS[event.type];
    const outcome = STATE_BY_OUTCOME[event.type];
    this.eventCount++;
    this.lastTime = Math.max(this.lastTime, time);
    this.hasEnded ||= event.type === "executionEnded";
    if (wording) this.#begin(event, time, wording);
    const step = outcome && this.#byTask.get(event.taskId);
    if (!step) return;
    this.#byTask.delete(event.taskId);
    Object.assign(step, { closing: event, end: time, state: outcome });
  }

  #begin(opening: HistoryEvent, start: number, [kind, title, hasOutcome]: Wording): void {
    const state = hasOutcome ? "open" : opening.failure ? "failed" : "done";
    const step: Step = { kind, title: title(opening) ?? "", opening, start, state };
    this.all.push(step);
    if (opening.taskId !== undefined) this.#byTask.set(opening.taskId, step);
  }
}
