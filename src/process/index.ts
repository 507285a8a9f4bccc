// The entry point `perdure/process`: step graphs with cycles and state. There is one model of a graph, for code and
// for YAML, and one interpreter, in `run/`, which is an ordinary workflow.

import "../bundled-require.js";

export type { EdgeOptions, GraphBuilder } from "./builder.js";
export type { CatalogEntry, CatalogFunction, CatalogOutcome } from "./catalog.js";
export type {
  Edge,
  ErrorHandling,
  ErrorStrategy,
  Graph,
  Join,
  Metadata,
  ProcessDefinition,
  ProcessSettings,
  StepNode,
} from "./definition.js";
export type { Incident, ProcessEvent, StepError } from "./events.js";
export { formatDefinition, parseDefinition } from "./formats.js";
export { toMermaid } from "./mermaid.js";
export type { BuiltInHandle, Source, StepHandle, Target } from "./ports.js";
export {
  defineProcess,
  type Handlers as ProcessEventHandlers,
  type Process,
  type ProcessOptions,
  type ProcessRun,
  type ProcessRunOptions,
} from "./process.js";
export type { ProcessWarning } from "./process-warnings.js";
export { processGraph } from "./run/interpreter.js";
export type { ProcessStatus, StepState } from "./run/status.js";
export { defineStep, type Step, type StepOptions } from "./step.js";
export type { HookContext, StepContext } from "./step-context.js";
export { typed } from "./typed.js";
