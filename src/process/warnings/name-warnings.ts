// Names and fields in expressions that do not exist.

import { quote } from "../../common/errors.js";
import { hint } from "../hint.js";
import { undeclaredVariable } from "../setting-faults.js";
import type { Flow } from "./flow.js";
import { FIRST_AT, fieldsOf, isLeftOptional, kindOf, NULL, type ValueType } from "./schemas.js";
import { type FieldTerm, fieldOf, isConditional, isNameOf, isProbe, type Occurrence, textOf } from "./terms.js";
import { partAt, type Site, type Use } from "./uses.js";
import type { ValueTypes } from "./value-types.js";
import type { Warnings } from "./warning.js";

export function* nameWarnings(flow: Flow, types: ValueTypes, uses: readonly Use[]): Warnings {
  const probed = probedFields(uses);
  for (const { occurrences, site, path } of uses) {
    for (const occurrence of occurrences) {
      const { term } = occurrence;
      const outOfScope = term.kind === "name" && scopeProblem(flow, term.name, site);
      if (outOfScope) yield { code: "no-value", path, message: outOfScope };
      if (term.kind !== "field") continue;
      const unknown = undeclaredProblem(flow, term) ?? fieldProblem(types, term, occurrence, site);
      if (unknown) yield { code: "unknown-name", path, message: unknown };
      if (probed.has(term.name) || isConditional(occurrence)) continue;
      const absent = absenceProblem(types.of(term.of, site), term, probed);
      if (absent) yield { code: "no-value", path, message: absent };
    }
    yield;
  }
}

/** The names of the fields that some expression asks about. A path to a plain read may well lead through that test. */
export function probedFields(uses: readonly Use[]): Set<string> {
  const names = uses.flatMap(({ occurrences }) =>
    occurrences.flatMap((occurrence) => {
      const { term } = occurrence;
      if (term.kind === "field") return isProbe(occurrence) ? term.name : [];
      const [key] = term.kind === "call" && term.name === "in" ? term.operands : [];
      return key?.kind === "literal" ? String(key.value) : [];
    }),
  );
  return new Set(names);
}

function absenceProblem(type: ValueType, term: FieldTerm, probed: ReadonlySet<string>): string | undefined {
  const [read, optional] = [textOf(term), `${textOf(term.of)}.?${term.name}.orValue(…)`];
  if (isLeftOptional(type, term.name))
    return `${read} is not required by its schema, and reading it fails when it is left out. Add it to "required", or write ${optional}.`;
  const [step, parameters = []] = [type?.[FIRST_AT], fieldsOf(type)];
  // A test for one parameter tells of the others too.
  if (typeof step !== "string" || !parameters.includes(term.name) || parameters.some((name) => probed.has(name)))
    return undefined;
  return `${read} is there only if it is the first to reach ${quote(step)}, and reading it fails otherwise. Test has(${read}) on an edge, or write ${optional}.`;
}

function scopeProblem(flow: Flow, name: string, site: Site): string | undefined {
  if (name === "event" && site.at !== "edge")
    return '"event" has a value only on an edge. Read the payload as "data", or that of the first event as "input".';
  if (name === "actor" && site.at !== "edge")
    return '"actor" has a value only on an edge. Write actors.id for who answered a step, or "startedBy".';
  if (name !== "item" && name !== "index") return undefined;
  const own = partAt(site);
  // A compensation sees the iteration of the call that it undoes.
  const part = typeof own === "string" ? (flow.undoneBy(own)[0] ?? own) : own;
  const id = typeof part === "object" ? part.from : part;
  if (id !== undefined && !flow.reachable.steps.has(id)) return undefined;
  if (part !== undefined && flow.loopsAround(part).length > 0) return undefined;
  return `${quote(name)} has a value only in the body of a loop, and this is outside of any. Lead here from the event "item" of a forEach, or read "data".`;
}

/** The plain forms `vars.a` and `steps.a` are faults. This finds the others, such as `vars["a"]` and `steps.?a`. */
function undeclaredProblem({ definition: { variables = {} }, steps }: Flow, term: FieldTerm): string | undefined {
  const [variable, step] = [fieldOf(term, "vars"), fieldOf(term, "steps", "actors")];
  if (variable !== undefined && !Object.hasOwn(variables, variable)) return undeclaredVariable(variable, variables);
  if (step === undefined || steps.has(step)) return undefined;
  return `There is no step ${quote(step)}.${hint(step, [...steps.keys()])}`;
}

function fieldProblem(types: ValueTypes, term: FieldTerm, occurrence: Occurrence, site: Site): string | undefined {
  const [type, outer, name] = [types.of(term.of, site), textOf(term.of), quote(term.name)];
  const [fields, kind] = [fieldsOf(type), kindOf(type)];
  const isData = isNameOf(term.of, "data") && site.at !== "edge";
  const note = isData
    ? ' "data" is only what the last edge has sent. Earlier values are under "input" and "steps".'
    : "";
  if (type === NULL && !isProbe(occurrence) && !isConditional(occurrence))
    return `${outer} is null here, so it has no field ${name}. Read the value through "input", "steps" or "vars".`;
  if (term.name === "length" && (kind === "array" || kind === "string"))
    return `${outer} has no field "length". Write size(${outer}).`;
  if (kind !== undefined && kind !== "object" && kind !== "null")
    return `${outer} is of type ${kind}, so it has no field ${name}. Read it whole, or read another value.${note}`;
  if (!fields || fields.includes(term.name)) return undefined;
  const suggestion = hint(term.name, fields);
  if (suggestion.includes("Did you mean")) return `${outer} has no field ${name}.${suggestion}`;
  if (["result", "output", "data"].includes(term.name) && fieldOf(term.of, "steps") !== undefined)
    return `${outer} is that step's result already. Leave out ${quote(`.${term.name}`)}.${suggestion}`;
  if (fields.includes("body") && fields.includes("headers"))
    return `${outer} has no field ${name}.${suggestion} For a field of the body, write ${outer}.body.${term.name}.`;
  return `${outer} has no field ${name}.${suggestion}${note || " Declare it, or read another."}`;
}
