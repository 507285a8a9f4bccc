// The entry point `perdure/process`: step graphs with cycles and state. There is one model of a graph, for code and
// for YAML, and one interpreter, in `run/`, which is an ordinary workflow.

export type { EdgeOptions, GraphBuilder } from "./builder.js";
export type { CatalogEntry } from "./catalog.js";
export type { Edge, ErrorStrategy, ProcessDefinition, StepNode } from "./definition.js";
export type { ProcessEvent, StepError } from "./events.js";
export { formatDefinition, parseDefinition } from "./formats.js";
export { toMermaid } from "./mermaid.js";
export type { Source, StepHandle, Target } from "./ports.js";
export { defineProcess, type Process, type ProcessOptions, type ProcessRun } from "./process.js";
export type { ProcessWarning } from "./process-warnings.js";
export { processGraph } from "./run/interpreter.js";
export type { ProcessStatus } from "./run/status.js";
export { defineStep, type Step, type StepOptions } from "./step.js";
export type { StepContext } from "./step-context.js";
export { typed } from "./typed.js";
