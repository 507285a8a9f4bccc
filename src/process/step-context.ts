import type { Duration } from "../common/duration.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { Edge, StepNode } from "./definition.js";

/** What a step's function gets. All that it does here takes effect if the call succeeds, and otherwise not at all. */
export interface StepContext<State, Events, Settings> {
  /** Change it, or assign to it. It is saved as JSON. */
  state: State;
  readonly settings: Settings;
  /** For the idempotency key, the abort signal, heartbeats and the output stream. */
  readonly activity: WorkflowActivityContext;
  emit<Name extends keyof Events & string>(event: Name, data: Events[Name]): void;
  /** Emits the event later, durably. A step has one timer for each event, so setting it again moves it. */
  setTimer<Name extends keyof Events & string>(event: Name, after: Duration, data: Events[Name]): void;
  clearTimer(event: keyof Events & string): void;
  /** Adds to this instance's graph. The type is built in, or one that the process has or `allow`s. */
  addStep(id: string, step: StepNode): void;
  /** It carries the events of this very call too. */
  addEdge(edge: Edge): void;
}

export type HookContext<State, Settings> = Pick<StepContext<State, never, Settings>, "state" | "settings" | "activity">;
