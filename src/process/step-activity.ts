import { type Schema, validate } from "../authoring/schema.js";
import { toMillis } from "../common/duration.js";
import { messageOf, NonRetryableError, quote } from "../common/errors.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { Graph, Join } from "./definition.js";
import { hint } from "./hint.js";
import type { HookContext, StepContext } from "./step-context.js";
import type { Schemas } from "./typed.js";
import type { StepReply, StepRequest } from "./worker-step.js";

// A step that is written in code runs as an activity. This is the worker's side of it.

type Context = StepContext<unknown, Record<string, unknown>, unknown>;
type Effects = Pick<StepReply, "events" | "timers" | "added">;

export interface StepFunction {
  readonly parameters: Schemas;
  readonly result?: Schema | undefined;
  readonly join?: Join | undefined;
  run(context: Context, args: Record<string, unknown>): unknown;
}

export interface StepCode {
  readonly type: string;
  readonly state?: unknown;
  readonly events?: Schemas;
  readonly settings?: Schema;
  readonly functions: ReadonlyMap<string, StepFunction>;
  activate?(context: HookContext<unknown, unknown>): unknown;
  deactivate?(context: HookContext<unknown, unknown>): unknown;
}

export async function runStep(
  code: StepCode,
  activity: WorkflowActivityContext,
  request: StepRequest,
): Promise<StepReply | undefined> {
  const isStateful = code.state !== undefined;
  const state = isStateful && request.state === undefined ? structuredClone(code.state) : request.state;
  const settings = await fit("The settings object", code.settings, request.settings);
  if ("deactivate" in request) return void (await code.deactivate?.({ state, settings, activity }));

  const called = code.functions.get(request.function);
  if (!called) {
    const choices = hint(request.function, [...code.functions.keys()]);
    throw new NonRetryableError(`The step ${quote(code.type)} has no function ${quote(request.function)}.${choices}`);
  }
  const args: Record<string, unknown> = {};
  for (const [name, schema] of Object.entries(called.parameters)) {
    if (called.join === "any" && !(name in request.args)) continue;
    args[name] = await fit(`The parameter ${quote(name)}`, schema, request.args[name]);
  }

  const effects: Effects = { events: [], timers: [] };
  const context: Context = { state, settings, activity, ...recorderOf(code, effects) };
  if (request.activate) await code.activate?.(context);
  const result = await fit("The result", called.result, await called.run(context, args));
  for (const event of effects.events) event.data = await fitEvent(code, event.name, event.data);
  for (const timer of effects.timers) {
    if (timer.millis !== undefined) timer.data = await fitEvent(code, timer.event, timer.data);
  }
  const deactivates = code.deactivate !== undefined;
  return { ...effects, result, state: isStateful ? context.state : undefined, isStateful, deactivates };
}

function recorderOf(
  { type, events = {} }: StepCode,
  effects: Effects,
): Omit<Context, keyof HookContext<unknown, unknown>> {
  const declared = (event: string): string => {
    if (Object.hasOwn(events, event)) return event;
    throw new NonRetryableError(
      `The step ${quote(type)} declares no event ${quote(event)}.${hint(event, Object.keys(events))}`,
    );
  };
  const add = ({ steps = {}, edges = [] }: Partial<Graph>): void => {
    const { added } = effects;
    effects.added = { steps: { ...added?.steps, ...steps }, edges: [...(added?.edges ?? []), ...edges] };
  };
  return {
    emit: (event, data) => void effects.events.push({ name: declared(event), data }),
    setTimer(event, after, data) {
      effects.timers.push({ event: declared(event), millis: toMillis("The timer", after), data });
    },
    clearTimer: (event) => void effects.timers.push({ event: declared(event) }),
    addStep: (id, step) => add({ steps: { [id]: step } }),
    addEdge: (edge) => add({ edges: [edge] }),
  };
}

function fitEvent({ events }: StepCode, name: string, data: unknown): Promise<unknown> {
  return fit(`The data of the event ${quote(name)}`, events?.[name], data);
}

/** A value that does not fit is not retried, since another attempt would get the same one. */
async function fit(what: string, schema: Schema | undefined, value: unknown): Promise<unknown> {
  try {
    return await validate(what, schema, value);
  } catch (error) {
    throw Object.assign(new NonRetryableError(messageOf(error)), { name: "InvalidArgumentError" });
  }
}
