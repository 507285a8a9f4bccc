// Warnings: what a definition may do, but its author is unlikely to mean. A fault refuses a definition, and a warning
// does not. A check keeps silent about what it cannot tell, since a false warning teaches people to read none.

import type { CatalogEntry } from "../catalog.js";
import type { Metadata, ProcessDefinition } from "../definition.js";
import type { Fault, Path } from "../shape.js";
import { answerWarnings } from "./answer-warnings.js";
import { branchWarnings } from "./branch-warnings.js";
import { layoutOf } from "./edges.js";
import { Flow } from "./flow.js";
import { joinWarnings } from "./join-warnings.js";
import { emptyListWarnings, loopWarnings } from "./loop-warnings.js";
import { nameWarnings } from "./name-warnings.js";
import { outcomeWarnings } from "./outcome-warnings.js";
import { endWarnings, unreachableWarnings } from "./path-warnings.js";
import { raceTypeWarnings, raceWarnings } from "./race-warnings.js";
import { resultWarnings } from "./result-warnings.js";
import { scenariosOf } from "./scenarios.js";
import { settingWarnings } from "./setting-warnings.js";
import { textWarnings } from "./text-warnings.js";
import { triggerWarnings } from "./trigger-warnings.js";
import { divisionWarnings, typeWarnings } from "./type-warnings.js";
import { urlWarnings } from "./url-warnings.js";
import { textsOf, usesIn } from "./uses.js";
import { ValueTypes } from "./value-types.js";
import { variableWarnings } from "./variable-warnings.js";
import type { Warning, Warnings } from "./warning.js";

export type { Warning, WarningCode } from "./warning.js";

export interface WarningOptions {
  /** The workers' steps, by type. */
  readonly catalog: ReadonlyMap<string, CatalogEntry>;
  /** Those that the definition has. What only follows from one of them is not warned of. */
  readonly faults?: readonly Fault[];
  /** False for a process whose author has said that it gives no output. Default: true. */
  readonly needsOutput?: boolean;
}

const MAX_WARNINGS = 200;

export function warningsOf(definition: ProcessDefinition, options: WarningOptions): Warning[] {
  const finding = findWarnings(definition, options);
  for (;;) {
    const { done, value } = finding.next();
    if (done) return value;
  }
}

/** The same in small pieces of work. It yields between them, so that a large definition holds up nobody. */
export function* findWarnings(definition: ProcessDefinition, options: WarningOptions): Generator<undefined, Warning[]> {
  const faulty = new Set(
    options.faults?.flatMap(({ path }) => placesSpoiltBy(path)).map((path) => JSON.stringify(path)),
  );
  const found = new Map<string, Warning>();
  for (const warning of checks(definition, options)) {
    if (warning && !faulty.has(JSON.stringify(warning.path)) && !isIgnored(definition, warning))
      found.set(JSON.stringify([warning.path, warning.message]), warning);
    if (found.size >= MAX_WARNINGS) break;
    yield;
  }
  return [...found.values()];
}

function* checks(
  definition: ProcessDefinition,
  { catalog, faults = [], needsOutput = true }: WarningOptions,
): Warnings {
  const flow = new Flow(definition, catalog, yield* layoutOf(definition));
  const texts = textsOf(flow);
  const uses = yield* usesIn(texts);
  yield* textWarnings(texts);
  yield* divisionWarnings(uses);
  yield* urlWarnings(flow, texts);
  yield* outcomeWarnings(flow);
  yield* raceTypeWarnings(flow);
  if (faults.some(({ path }) => breaksGraph(path))) return;

  const types = new ValueTypes(flow);
  const choices = yield* scenariosOf(flow, types);
  yield* settingWarnings(flow, uses);
  yield* answerWarnings(flow, uses);
  yield* unreachableWarnings(flow);
  yield* loopWarnings(flow, uses);
  yield* emptyListWarnings(flow, types, uses, needsOutput);
  yield* triggerWarnings(flow, choices);
  yield* joinWarnings(flow, choices);
  yield* raceWarnings(flow, uses);
  yield* branchWarnings(flow);
  yield* endWarnings(flow, choices, needsOutput);
  yield* nameWarnings(flow, types, uses);
  yield* resultWarnings(flow, uses);
  yield* variableWarnings(flow, uses);
  yield* typeWarnings(flow, types, uses);
}

/** A faulty field of an edge has been left out, so the edge may look like a plain one. */
function placesSpoiltBy(path: Path): Path[] {
  return path[0] === "edges" ? [path, path.slice(0, 2)] : [path];
}

/** With a fault there, the graph is not the one that its author means, and its paths would mislead. */
function breaksGraph([part, , field]: Path): boolean {
  if (part === "edges") return field !== "when" && field !== "data";
  return part === "steps" && (field === undefined || field === "type" || field === "join");
}

function isIgnored({ metadata, steps, edges }: ProcessDefinition, { code, path: [part, key] }: Warning): boolean {
  const owner = part === "steps" ? steps[String(key)] : part === "edges" ? edges[Number(key)] : undefined;
  const ignores = (given: Metadata | undefined): boolean => [given?.ignoreWarnings].flat().includes(code);
  return ignores(metadata) || ignores(owner?.metadata);
}
