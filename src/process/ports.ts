import type { Edge } from "./definition.js";

// The two ends of an edge, typed by what flows through them.

export interface Source<out Data> {
  readonly place: Pick<Edge, "from" | "event">;
  /** Never set. */
  readonly gives?: () => Data;
}

export interface Target<in Data> {
  readonly place: Pick<Edge, "to" | "function" | "parameter" | "as">;
  /** Never set. */
  readonly takes?: (data: Data) => void;
}

type ParametersOf<Functions, Name> = Name extends keyof Functions ? Functions[Name] : never;

/** One use of a step in a graph. */
export interface StepHandle<Functions, Outcomes> {
  on<Event extends keyof Outcomes & string>(event: Event): Source<Outcomes[Event]>;
  /** A parameter of the function `run`. */
  to<Parameter extends keyof ParametersOf<Functions, "run"> & string>(
    parameter: "run" extends keyof Functions ? Parameter : never,
  ): Target<ParametersOf<Functions, "run">[Parameter]>;
  to<Name extends keyof Functions & string, Parameter extends keyof Functions[Name] & string>(
    functionName: Name,
    parameter: Parameter,
  ): Target<Functions[Name][Parameter]>;
}

/** A built-in step's names are checked when the process is defined. The type of its data is taken on trust. */
export interface BuiltInHandle {
  on<Data = unknown>(event: string): Source<NoInfer<Data>>;
  to(parameter: string): Target<unknown>;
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
