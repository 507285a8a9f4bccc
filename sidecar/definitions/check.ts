import { messageOf, quote } from "../../src/common/errors.js";
import { BUILT_INS } from "../../src/process/built-ins/index.js";
import type { CatalogEntry } from "../../src/process/catalog.js";
import { isRecord, type ProcessDefinition } from "../../src/process/definition.js";
import { languageNamed } from "../../src/process/expressions/languages.js";
import { holdsExpression } from "../../src/process/expressions/templates.js";
import { graphFlaws } from "../../src/process/graph-faults.js";
import { valueAt } from "../../src/process/setting-faults.js";
import { definitionShape, type Flaw, shapeFlaws } from "../../src/process/shape.js";
import { type ParsedData, parseData } from "../config/file.js";
import { resolveSettings } from "../config/settings.js";
import type { Limits } from "../engine/limits.js";
import { jsonFlaws } from "./json-faults.js";
import { misfits, pointerOf, schemaFlaws } from "./json-schemas.js";
import { salvage } from "./salvage.js";
import { triggerFlaws } from "./triggers.js";

export interface DefinitionFault {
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
}

export interface Checked {
  /** Present if there are no faults. */
  definition?: ProcessDefinition;
  faults: DefinitionFault[];
}

const MAX_PARTS = { steps: 1_000, edges: 5_000 };
const MAX_FAULTS = 1_000;

/** Finds every fault, in the order of the text. It never throws for what is in the source. */
export function checkDefinition(source: string | Uint8Array | object, options: CheckOptions = {}): Checked {
  const { catalog = [], limits = resolveSettings().limits } = options;
  let parsed: ParsedData | undefined;
  let flaws: Flaw[];
  try {
    if (typeof source === "string" || source instanceof Uint8Array) parsed = parseData(source, limits);
    if (parsed?.faults.length) return { faults: parsed.faults.map((fault) => ({ ...fault, pointer: "" })) };
    flaws = jsonFlaws(parsed ? parsed.value : source, limits);
  } catch (error) {
    return { faults: [{ message: `The definition cannot be read: ${messageOf(error)}.`, pointer: "" }] };
  }
  const document = parsed ? parsed.value : source;
  const all = [...flaws, ...documentFlaws(document, new Map(catalog.map((entry) => [entry.type, entry])), limits)];
  if (all.length === 0) return { definition: JSON.parse(JSON.stringify(document)), faults: [] };
  const faults = all.slice(0, MAX_FAULTS).map((flaw) => toFault(flaw, parsed));
  return { faults: faults.sort((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0)) };
}

function documentFlaws(document: unknown, catalog: Map<string, CatalogEntry>, limits: Limits): Flaw[] {
  if (!isRecord(document)) return [{ path: [], message: "A definition is an object with a name, steps and edges." }];
  const excess = Object.entries(MAX_PARTS).filter(([part, most]) => sizeOf(document[part]) > most);
  if (excess.length > 0) {
    return excess.map(([part, most]) => ({ path: [part], message: `A definition has at most ${most} ${part}.` }));
  }
  const { definition, malformed } = salvage(document);
  return [
    ...shapeFlaws(definitionShape, document),
    ...flawsInLanguage(definition, catalog, malformed),
    ...triggerFlaws(definition, limits),
    ...(definition.inputs ? schemaFlaws(definition.inputs, ["inputs"], limits) : []),
    ...settingFlaws(definition, catalog, limits),
  ];
}

function flawsInLanguage(
  definition: ProcessDefinition,
  catalog: Map<string, CatalogEntry>,
  malformed: string[],
): Flaw[] {
  try {
    languageNamed(definition.language);
  } catch (error) {
    return [{ path: ["language"], message: messageOf(error) }];
  }
  return graphFlaws(definition, { catalog, malformed, language: languageNamed(definition.language) });
}

/** Those that take a JSON Schema validator to find. */
function* settingFlaws(
  { steps }: ProcessDefinition,
  catalog: Map<string, CatalogEntry>,
  limits: Limits,
): Generator<Flaw> {
  for (const [id, { type, with: settings = {} }] of Object.entries(steps)) {
    const place = ["steps", id, "with"];
    if (type === "userTask" && isRecord(settings.schema))
      yield* schemaFlaws(settings.schema, [...place, "schema"], limits);
    const entry = BUILT_INS.has(type) ? undefined : catalog.get(type);
    for (const { path, message } of entry ? misfits(entry.config, settings) : []) {
      if (holdsExpression(valueAt(settings, path))) continue;
      yield { path: [...place, ...path], message: `${path.length > 0 ? quote(path.join(".")) : "with"}: ${message}` };
    }
  }
}

function sizeOf(part: unknown): number {
  return typeof part === "object" && part !== null ? Object.keys(part).length : 0;
}

function toFault({ path, message }: Flaw, parsed: ParsedData | undefined): DefinitionFault {
  const [part, key] = path;
  return {
    message: message.replace(/\p{Cc}/gu, " "),
    pointer: pointerOf(path),
    ...parsed?.positionOf(path),
    ...(part === "steps" && key !== undefined && { step: String(key) }),
    ...(part === "edges" && typeof key === "number" && { edge: key }),
  };
}
