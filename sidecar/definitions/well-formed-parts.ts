import type { z } from "zod";
import { type Edge, isRecord, type ProcessDefinition, type StepNode } from "../../src/process/definition.js";
import { definitionShape, edgeShape, stepShape } from "../../src/process/shape.js";

/**
 * The well-formed parts of a document, so that a fault in its shape does not hide those in its graph. An edge or a
 * trigger that is left out leaves a hole, and the others keep their numbers.
 */
export function wellFormedParts(document: Record<string, unknown>): {
  definition: ProcessDefinition;
  malformed: string[];
} {
  const { steps: _, edges: __, triggers: ___, ...fields } = definitionShape.shape;
  const nodes = Object.entries(isRecord(document.steps) ? document.steps : {}).map(
    ([id, step]) => [id, fieldsOf<StepNode>(stepShape.shape, step)] as const,
  );
  const triggerShape = definitionShape.shape.triggers.unwrap().element;
  const definition = {
    name: "unnamed",
    ...fieldsOf<ProcessDefinition>(fields, document),
    steps: Object.fromEntries(nodes.filter(([, { type }]) => type !== undefined)),
    edges: withHoles(document.edges, (item) => {
      const edge = fieldsOf<Edge>(edgeShape.shape, item);
      return edge.from === undefined || edge.to === undefined ? undefined : edge;
    }),
    triggers: withHoles(document.triggers, (item) => triggerShape.safeParse(item).data),
  };
  const malformed = nodes.flatMap(([id, { type }]) => (type === undefined ? id : []));
  return { definition: definition as ProcessDefinition, malformed };
}

function fieldsOf<Whole>(shapes: Record<string, z.ZodType>, value: unknown): Partial<Whole> {
  const fits = ([name, field]: [string, unknown]) =>
    Object.hasOwn(shapes, name) && shapes[name]?.safeParse(field).success;
  return Object.fromEntries(Object.entries(isRecord(value) ? value : {}).filter(fits)) as Partial<Whole>;
}

function withHoles<Item>(list: unknown, read: (item: unknown) => Item | undefined): Item[] {
  const items: Item[] = [];
  for (const [index, given] of Array.isArray(list) ? list.entries() : []) {
    const item = read(given);
    if (item !== undefined) items[index] = item;
  }
  return items;
}
