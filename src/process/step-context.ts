import type { Duration } from "../common/duration.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { Edge, StepNode } from "./definition.js";

/** What a step's function gets. All that it does here takes effect if the call succeeds, and otherwise not at all. */
export interface StepContext<State, Events, Settings> {
  /** The state of this use of the step. Change it in place or replace it: it is saved as JSON. */
  state: State;
  /** What the graph has set under `with` for this use of the step. */
  readonly settings: Settings;
  /** For the idempotency key, the abort signal, heartbeats and the output stream. */
  readonly activity: WorkflowActivityContext;
  /** Emits one of the step's events. It is routed before the call's result. */
  emit<Name extends keyof Events & string>(event: Name, data: Events[Name]): void;
  /** Emits the event later, durably. A step has one timer for each event, so setting it again moves it. */
  setTimer<Name extends keyof Events & string>(event: Name, after: Duration, data: Events[Name]): void;
  /** Cancels the step's timer for this event, if it has one. */
  clearTimer(event: keyof Events & string): void;
  /**
   * Adds a step to this instance's graph. Its type must be built in, be in the graph already, or be named in
   * `graph.allow`.
   */
  addStep(id: string, step: StepNode): void;
  /** Adds an edge to this instance's graph. It also carries the events that the current call emits. */
  addEdge(edge: Edge): void;
}

/** What `activate` and `deactivate` get. */
export type HookContext<State, Settings> = Pick<StepContext<State, never, Settings>, "state" | "settings" | "activity">;
