import type { Edge } from "./definition.js";

// The two ends of an edge, typed by what flows through them.

/** Where an edge begins: an event whose data has this type. */
export interface Source<out Data> {
  /** The fields that it sets on an edge. */
  readonly place: Pick<Edge, "from" | "event">;
  /** Carries a type for the compiler, and is never set. */
  readonly gives?: () => Data;
}

/** Where an edge ends: a parameter, the caller or the end of the process, which takes data of this type. */
export interface Target<in Data> {
  /** The fields that it sets on an edge. */
  readonly place: Pick<Edge, "to" | "function" | "parameter" | "as">;
  /** Carries a type for the compiler, and is never set. */
  readonly takes?: (data: Data) => void;
}

type ParametersOf<Functions, Name> = Name extends keyof Functions ? Functions[Name] : never;

/** One use of a step in a graph. */
export interface StepHandle<Functions, Outcomes> {
  /**
   * The source of one of the step's events. A call of `run` ends with `result` or `error`, and a call of `add` with
   * `add.result` or `add.error`.
   */
  on<Event extends keyof Outcomes & string>(event: Event): Source<Outcomes[Event]>;
  /** The target for a parameter of the function `run`. */
  to<Parameter extends keyof ParametersOf<Functions, "run"> & string>(
    parameter: "run" extends keyof Functions ? Parameter : never,
  ): Target<ParametersOf<Functions, "run">[Parameter]>;
  /** The target for a parameter of the named function. Values queue there until the function is called. */
  to<Name extends keyof Functions & string, Parameter extends keyof Functions[Name] & string>(
    functionName: Name,
    parameter: Parameter,
  ): Target<Functions[Name][Parameter]>;
}

/** A built-in step's names are checked when the process is defined. The type of its data is taken on trust. */
export interface BuiltInHandle {
  /** The source of one of the step's events. */
  on<Data = unknown>(event: string): Source<NoInfer<Data>>;
  /** The target for a parameter of the function `run`. */
  to(parameter: string): Target<unknown>;
  /** The target for a parameter of the named function. */
  to(functionName: string, parameter: string): Target<unknown>;
}

export function handleOf(id: string): BuiltInHandle {
  return {
    on: (event) => ({ place: { from: id, event } }),
    to: (first: string, second?: string) => ({
      place: second === undefined ? { to: id, parameter: first } : { to: id, function: first, parameter: second },
    }),
  };
}
