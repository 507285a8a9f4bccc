import { type Actor, describeActor } from "../../../src/common/actor.js";
import type { FailureDetails } from "../../../src/common/errors.js";
import { type Line, type Span, styled } from "../output/terminal.js";
import { lengthOfTime, localTime, shorten } from "../output/words.js";
import type { ApiEvent } from "./history-pages.js";
import { statusSpan } from "./summary.js";

const STEP_WIDTH = 4;

/** Tells a history in words, an event at a time. It remembers open steps, since an outcome has only its step's number. */
export class Timeline {
  static readonly HEADING: Line = styled("dim", `${"TIME".padEnd(19)}  ${"STEP".padStart(STEP_WIDTH)}  EVENT`);
  readonly #open = new Map<number, { label: string; time: string }>();

  linesOf(events: readonly ApiEvent[]): Line[] {
    return events.flatMap((event): Line[] => {
      const words = this.#describe(event);
      const step = ("taskId" in event ? String(event.taskId) : "").padStart(STEP_WIDTH);
      return words ? [[styled("dim", `${localTime(event.time)}  ${step}  `), ...words]] : [];
    });
  }

  #describe(event: ApiEvent): Span[] | undefined {
    switch (event.type) {
      case "executionStarted": {
        const { name, source, instanceId, inheritance } = event;
        const migration = source ? undefined : inheritance?.migration;
        if (migration)
          return [
            `workflow ${name} migrated to version ${migration.toVersion}`,
            by(migration),
            detail(migration.reason),
          ];
        const origin = source?.instanceId === instanceId ? "rewound" : `forked from ${source?.instanceId}`;
        return [`workflow ${name} ${source ? origin : "started"}`, by(source ?? event), detail(event.serializedInput)];
      }
      case "turnStarted": {
        const tags = Object.entries(event.tags ?? {}).map(([key, value]) =>
          value === null ? `no ${key}` : `${key}=${value}`,
        );
        const notes = Object.entries({ patched: event.patches, tagged: tags }).filter(([, items]) => items.length > 0);
        return notes.length > 0 ? [notes.map(([what, items]) => `${what}: ${items.join(", ")}`).join("; ")] : undefined;
      }
      case "activityScheduled":
        return [
          this.#begin(event, `${event.inline ? "step" : "activity"} ${event.name}`),
          ` scheduled${attemptOf(event)}`,
          detail(event.serializedInput),
        ];
      case "childStarted":
        return [
          this.#begin(event, `child ${event.name}`),
          ` started as ${event.instanceId}${attemptOf(event)}`,
          detail(event.serializedInput),
        ];
      case "timerCreated":
        return [this.#begin(event, "timer"), ` set for ${localTime(event.fireAt)}`];
      case "userTaskCreated":
        return [this.#begin(event, `user task${titleIn(event.serializedForm)}`), " opened"];
      case "eventSent":
        return [
          this.#begin(event, `event ${event.name}`),
          ` sent to ${event.instanceId}`,
          detail(event.serializedPayload),
        ];
      case "entityCalled":
        return [
          this.#begin(event, `${event.name} of entity ${event.entityId}`),
          " called",
          detail(event.serializedInput),
        ];
      case "entitySignaled":
        return [`${event.name} of entity ${event.entityId} signaled`, detail(event.serializedInput)];
      case "lockRequested":
        return [this.#begin(event, `lock on ${event.entityIds.join(", ")}`), " requested"];
      case "lockReleased":
        return ["lock released"];
      case "stopAwaited":
        return [this.#begin(event, `wait for ${event.steps.map(({ name }) => name).join(", ")} to stop`), " begun"];
      case "linkCreated":
        return [this.#begin(event, `resume link for ${event.name}`), " requested"];
      case "taskCompleted":
        return [...this.#end(event, styled("green", "completed")), by(event), detail(event.serializedResult)];
      case "taskFailed":
        return [...this.#end(event, styled("red", "failed")), causeOf(event.failure)];
      case "timerFired":
        return this.#end(event, "fired");
      case "taskCancelled":
        return this.#end(event, styled("yellow", "cancelled"));
      case "eventRaised":
        return [`event ${event.name} received`, by(event, "from"), detail(event.serializedPayload)];
      case "updateRequested":
        return [`update ${event.name} received`, by(event, "from"), detail(event.serializedInput)];
      case "cancelRequested":
        return [styled("yellow", "cancellation requested"), by(event), detail(event.reason)];
      case "suspended":
      case "resumed":
        return [event.type, by(event), detail(event.reason)];
      case "executionEnded":
        return [
          "workflow ",
          statusSpan(event.status),
          by(event),
          causeOf(event.failure),
          detail(event.serializedOutput),
        ];
      default:
        return [(event as { type: string }).type];
    }
  }

  #begin({ taskId, time }: { taskId: number; time: string }, label: string): string {
    this.#open.set(taskId, { label, time });
    return label;
  }

  #end({ taskId, time }: { taskId: number; time: string }, outcome: Span): Span[] {
    const begun = this.#open.get(taskId);
    this.#open.delete(taskId);
    if (!begun) return ["step ", outcome];
    return [`${begun.label} `, outcome, ` after ${lengthOfTime(Date.parse(time) - Date.parse(begun.time))}`];
  }
}

function by({ actor }: { actor?: Actor | undefined }, preposition = "by"): string {
  return actor ? ` ${preposition} ${describeActor(actor)}` : "";
}

function detail(text: string | undefined): Span {
  return text ? styled("dim", `  ${shorten(text)}`) : "";
}

function causeOf(failure: FailureDetails | undefined): string {
  return failure ? `  ${shorten(`${failure.errorType}: ${failure.message}`, 300)}` : "";
}

function attemptOf({ attempt }: { attempt: number }): string {
  return attempt > 1 ? `, attempt ${attempt}` : "";
}

/** A form may be hidden from this caller. */
function titleIn(form: string): string {
  try {
    return ` "${JSON.parse(form).title}"`;
  } catch {
    return "";
  }
}
