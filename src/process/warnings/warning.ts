import type { Fault } from "../shape.js";

/** The kind of a warning. Definitions name these under `ignoreWarnings`, so none may be renamed. */
export type WarningCode =
  | "plain-edge"
  | "join"
  | "loop"
  | "no-effect"
  | "bad-setting"
  | "unreachable"
  | "no-end"
  | "cut-off"
  | "runs-twice"
  | "unknown-name"
  | "no-value"
  | "wrong-type"
  | "division"
  | "plain-text";

/** Something that a definition may do, but that its author is unlikely to mean. The message says how to mend it. */
export interface Warning extends Fault {
  code: WarningCode;
}

/** A check yields `undefined` after each walk of the graph, where a sidecar lets other work in. */
export type Warnings<Result = void> = Generator<Warning | undefined, Result, void>;
