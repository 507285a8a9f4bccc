import { messageOf, quote } from "../../src/common/errors.js";
import { nextTask } from "../../src/common/timers.js";
import { BUILT_INS } from "../../src/process/built-ins/index.js";
import type { CatalogEntry } from "../../src/process/catalog.js";
import { isRecord, type ProcessDefinition } from "../../src/process/definition.js";
import { languageNamed } from "../../src/process/expressions/languages.js";
import { holdsExpression } from "../../src/process/expressions/templates.js";
import { graphFaults } from "../../src/process/graph-faults.js";
import { withFiniteRetries } from "../../src/process/retry-policies.js";
import { roundedIntegerFaults } from "../../src/process/rounded-integers.js";
import { valueAt } from "../../src/process/setting-faults.js";
import { definitionShape, type Fault, shapeFaults } from "../../src/process/shape.js";
import { findWarnings } from "../../src/process/warnings/index.js";
import { type ParsedData, parseData } from "../config/file.js";
import { resolveSettings } from "../config/settings.js";
import type { Limits } from "../engine/limits.js";
import type { CheckBounds } from "../schemas/checks.js";
import type { Check } from "../schemas/validator.js";
import { jsonFaults } from "./json-faults.js";
import { pointerOf, schemaFaults, toCheck, violationsAtOnce, violationsWithin } from "./json-schemas.js";
import { triggerFaults } from "./triggers.js";
import { wellFormedParts } from "./well-formed-parts.js";

/** A fault, or a warning. */
export interface DefinitionFault {
  /** The kind of a warning. */
  code?: string;
  message: string;
  /** A JSON Pointer to the value, or to where it is missing. */
  pointer: string;
  /** From 1, if the definition was given as text. */
  line?: number;
  column?: number;
  /** The step that it lies in. */
  step?: string;
  /** The index of the edge that it lies in. */
  edge?: number;
}

export interface CheckOptions {
  /** The steps that workers have described. The built-in ones are always known. */
  catalog?: readonly CatalogEntry[];
  limits?: Limits;
  /** Warnings count as faults. */
  strict?: boolean | undefined;
}

export interface Checked {
  /** Present if there are no faults. */
  definition?: ProcessDefinition;
  faults: DefinitionFault[];
  warnings: DefinitionFault[];
}

type Source = string | Uint8Array | object;
/** It yields a check to be given its faults, or nothing, to let other work in. */
type Checking<Result> = Generator<Check | undefined, Result, Fault[]>;

const MAX_PARTS = { steps: 1_000, edges: 5_000 };
const MAX_FAULTS = 1_000;
/** Each piece of the search for warnings is at most a few walks of the graph. */
const PIECES_PER_PAUSE = 5;

/** Finds every fault and warning, in the order of the text. It never throws for what is in the source. */
export function checkDefinition(source: Source, options: CheckOptions = {}): Checked {
  const checking = examine(source, options);
  let step = checking.next();
  while (!step.done) step = checking.next(step.value ? violationsAtOnce(step.value) : []);
  return step.value;
}

/** The same inside a sidecar, whose thread no worker's schema may hold. */
export async function checkDefinitionWithin(
  bounds: CheckBounds,
  source: Source,
  options: CheckOptions,
): Promise<Checked> {
  const checking = examine(source, options);
  let step = checking.next();
  while (!step.done) {
    await nextTask();
    step = checking.next(step.value ? await violationsWithin(step.value, bounds) : []);
  }
  return step.value;
}

function* examine(source: Source, options: CheckOptions): Checking<Checked> {
  const { catalog = [], limits = resolveSettings().limits } = options;
  let parsed: ParsedData | undefined;
  let faults: Fault[];
  try {
    if (typeof source === "string" || source instanceof Uint8Array) parsed = parseData(source, limits);
    if (parsed?.faults.length)
      return { faults: parsed.faults.map((fault) => ({ ...fault, pointer: "" })), warnings: [] };
    faults = jsonFaults(parsed ? parsed.value : source, limits);
    if (parsed) faults.push(...roundedIntegerFaults(parsed.document));
  } catch (error) {
    return { faults: [{ message: `The definition cannot be read: ${messageOf(error)}.`, pointer: "" }], warnings: [] };
  }
  const document = parsed ? parsed.value : source;
  const byType = new Map(catalog.map((entry) => [entry.type, entry]));
  const oversize = sizeFaults(document);
  if (!isRecord(document) || oversize.length > 0)
    return { faults: locate([...faults, ...oversize], parsed), warnings: [] };

  // Data that is not JSON may have cycles, or be too deep to walk.
  const isJson = faults.length === 0;
  const parts = wellFormedParts(document);
  faults = [...faults, ...shapeFaults(definitionShape, document), ...(yield* partFaults(parts, byType, limits))];
  const found = isJson ? yield* paced(findWarnings(parts.definition, { catalog: byType, faults })) : [];
  const [refusals, warnings] = options.strict ? [[...faults, ...found], []] : [faults, found];
  return {
    ...(refusals.length === 0 && { definition: withFiniteRetries(JSON.parse(JSON.stringify(document))) }),
    faults: locate(refusals, parsed),
    warnings: locate(warnings, parsed),
  };
}

function* paced<Result>(work: Generator<undefined, Result>): Checking<Result> {
  for (let pieces = 1; ; pieces++) {
    const { done, value } = work.next();
    if (done) return value;
    if (pieces % PIECES_PER_PAUSE === 0) yield;
  }
}

/** The faults that rule out any further check. */
function sizeFaults(document: unknown): Fault[] {
  if (!isRecord(document)) return [{ path: [], message: "A definition is an object with a name, steps and edges." }];
  const excess = Object.entries(MAX_PARTS).filter(([part, most]) => sizeOf(document[part]) > most);
  return excess.map(([part, most]) => ({ path: [part], message: `A definition has at most ${most} ${part}.` }));
}

function* partFaults(
  { definition, malformed }: ReturnType<typeof wellFormedParts>,
  catalog: Map<string, CatalogEntry>,
  limits: Limits,
): Checking<Fault[]> {
  return [
    ...faultsInLanguage(definition, catalog, malformed),
    ...triggerFaults(definition, limits),
    ...(definition.inputs ? schemaFaults(definition.inputs, ["inputs"], limits) : []),
    ...(yield* settingFaults(definition, catalog, limits)),
  ];
}

function faultsInLanguage(
  definition: ProcessDefinition,
  catalog: Map<string, CatalogEntry>,
  malformed: string[],
): Fault[] {
  try {
    languageNamed(definition.language);
  } catch (error) {
    return [{ path: ["language"], message: messageOf(error) }];
  }
  return graphFaults(definition, { catalog, malformed, language: languageNamed(definition.language) });
}

/** The faults that only a JSON Schema validator can find. */
function* settingFaults(
  { steps }: ProcessDefinition,
  catalog: Map<string, CatalogEntry>,
  limits: Limits,
): Checking<Fault[]> {
  const faults: Fault[] = [];
  for (const [id, { type, with: settings = {} }] of Object.entries(steps)) {
    const place = ["steps", id, "with"];
    if (type === "userTask" && isRecord(settings.schema)) {
      yield;
      faults.push(...schemaFaults(settings.schema, [...place, "schema"], limits));
    }
    const entry = BUILT_INS.has(type) ? undefined : catalog.get(type);
    for (const { path, message } of entry ? yield toCheck(entry.config, settings) : []) {
      if (holdsExpression(valueAt(settings, path))) continue;
      const what = path.length > 0 ? quote(path.join(".")) : "with";
      faults.push({ path: [...place, ...path], message: `${what}: ${message}` });
    }
  }
  return faults;
}

function sizeOf(part: unknown): number {
  return typeof part === "object" && part !== null ? Object.keys(part).length : 0;
}

function locate(faults: readonly Fault[], parsed: ParsedData | undefined): DefinitionFault[] {
  const located = faults.slice(0, MAX_FAULTS).map((fault) => toDefinitionFault(fault, parsed));
  return located.sort((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0));
}

function toDefinitionFault(
  { path, message, code }: Fault & { code?: string },
  parsed: ParsedData | undefined,
): DefinitionFault {
  const [part, key] = path;
  return {
    ...(code && { code }),
    message: message.replace(/\p{Cc}/gu, " "),
    pointer: pointerOf(path),
    ...parsed?.positionOf(path),
    ...(part === "steps" && key !== undefined && { step: String(key) }),
    ...(part === "edges" && typeof key === "number" && { edge: key }),
  };
}
