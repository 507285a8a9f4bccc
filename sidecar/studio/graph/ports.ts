import { type CatalogEntry, outcomesOf, propertiesOf } from "../../../src/process/catalog.js";
import {
  CALLER,
  type Edge,
  END,
  eventOf,
  functionOf,
  INPUT,
  type ProcessDefinition,
  parameterOf,
  RESULT,
  RUN,
  START,
} from "../../../src/process/definition.js";

export type Catalog = ReadonlyMap<string, CatalogEntry>;

export interface Ports {
  /** Each is a function, a slash and a parameter. */
  inputs: string[];
  outputs: string[];
}

/** On a step whose edges name its parameters, the port that makes another. */
export const NEW_PARAMETER = "+";
export const USUAL_INPUT = `${RUN}/${INPUT}`;
export const TERMINALS: readonly string[] = [START, END, CALLER];

export function inputOf(edge: Edge): string {
  return `${functionOf(edge)}/${parameterOf(edge)}`;
}

export function labelOfInput(port: string): string {
  return port.replace(`${RUN}/`, "").replace(`/${INPUT}`, "").replace("/", ".");
}

/** The caller is drawn only where something is sent to it. */
export function nodeIdsOf({ steps, edges }: ProcessDefinition): string[] {
  return [...new Set([START, ...Object.keys(steps), END, ...(edges.some(({ to }) => to === CALLER) ? [CALLER] : [])])];
}

/** Those that the catalog lists, and those that edges use, so that a faulty edge can still be seen and mended. */
export function portsOf(id: string, { steps, edges }: ProcessDefinition, catalog: Catalog): Ports {
  const step = TERMINALS.includes(id) ? undefined : steps[id];
  const entry = step && catalog.get(step.type);
  const listed = entry?.functions.flatMap(({ name, inputs }) =>
    Object.keys(propertiesOf(inputs)).map((parameter) => `${name}/${parameter}`),
  );
  const isOpen = entry?.functions.some(({ inputs }) => inputs.additionalProperties === true);
  const used = edges.filter(({ to }) => to === id).map(inputOf);
  const inputs = [...(listed ?? (id === START ? [] : [USUAL_INPUT])), ...used, ...(isOpen ? [NEW_PARAMETER] : [])];

  const known = step && entry ? outcomesOf(entry, step) : id === END || id === CALLER ? [] : [RESULT];
  const outputs = [...known, ...edges.filter(({ from }) => from === id).map(eventOf)];
  const place = (event: string): number => ["default", RESULT, "error"].indexOf(event);
  return { inputs: [...new Set(inputs)], outputs: [...new Set(outputs)].sort((a, b) => place(a) - place(b)) };
}
