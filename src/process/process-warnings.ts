import type { Parts } from "./builder.js";
import type { ProcessDefinition } from "./definition.js";
import { catalogOf } from "./run/live-graph.js";
import { warningsOf } from "./warnings/index.js";

/** Something that a process may do, but that its author is unlikely to mean. */
export interface ProcessWarning {
  /** Its kind, such as `"plain-edge"`. Name it in `metadata.ignoreWarnings` to say that you do mean it. */
  code: string;
  /** What happens, and how to mend it. */
  message: string;
  /** The way to it in the process's `definition`, such as `["edges", 2]`. */
  path: (string | number)[];
  /** The file in which the step or the edge was added, if it is about one. */
  file?: string;
  /** The line there, from 1. */
  line?: number;
  /** The column there, from 1. */
  column?: number;
}

/** @internal */
export function warningsInCode(definition: ProcessDefinition, parts: Parts, needsOutput: boolean): ProcessWarning[] {
  return warningsOf(definition, { catalog: catalogOf(parts.kinds), needsOutput }).map((warning) => {
    const [part, key = ""] = warning.path;
    return { ...warning, ...((part === "steps" || part === "edges") && parts.sites.get(key)?.()) };
  });
}

/** @internal */
export function describeWarning({ code, message, path, file, line, column }: ProcessWarning): string {
  return `${file === undefined ? path.join(".") : `${file}:${line}:${column}`}: ${message} [${code}]`;
}
