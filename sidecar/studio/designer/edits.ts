import {
  type Edge,
  INPUT,
  isIdentifier,
  type ProcessDefinition,
  RESULT,
  RUN,
  type StepNode,
} from "../../../src/process/definition.js";
import { withField } from "../forms/schemas.js";
import { type Point, savedPlacesOf } from "../graph/layout.js";
import { NEW_PARAMETER, TERMINALS } from "../graph/ports.js";

// Each gives a new definition, and leaves the parts that it does not touch the very same objects.

export function withPlaces(definition: ProcessDefinition, places: Map<string, Point>): ProcessDefinition {
  const layout = [...new Map([...savedPlacesOf(definition), ...places])].filter(
    ([id]) => TERMINALS.includes(id) || Object.hasOwn(definition.steps, id),
  );
  return { ...definition, metadata: { ...definition.metadata, layout: Object.fromEntries(layout) } };
}

export function withStep(definition: ProcessDefinition, id: string, step: StepNode): ProcessDefinition {
  return { ...definition, steps: withField(definition.steps, id, step) };
}

export function newStepId({ steps }: ProcessDefinition, type: string): string {
  const letters = type.replace(/\W+/g, "_").slice(0, 60);
  return unused(isIdentifier(letters) ? letters : "step", [...TERMINALS, ...Object.keys(steps)]);
}

export function withEdge(
  definition: ProcessDefinition,
  from: string,
  event: string,
  to: string,
  port: string,
): ProcessDefinition {
  const { edges } = definition;
  const taken = edges.filter((edge) => edge.to === to).map(({ parameter = INPUT }) => parameter);
  const [name, parameter] = port === NEW_PARAMETER ? [RUN, unused(from, taken)] : port.split("/");
  const edge: Edge = {
    from,
    ...(event !== RESULT && { event }),
    to,
    ...(name !== RUN && { function: name }),
    ...(parameter !== INPUT && { parameter }),
  };
  return { ...definition, edges: [...edges, edge] };
}

export function without(
  definition: ProcessDefinition,
  stepIds: readonly string[],
  edgeIndexes: readonly number[],
): ProcessDefinition {
  const steps = Object.entries(definition.steps).filter(([id]) => !stepIds.includes(id));
  const edges = definition.edges.filter(
    ({ from, to }, at) => !edgeIndexes.includes(at) && !stepIds.includes(from) && !stepIds.includes(to),
  );
  return { ...definition, steps: Object.fromEntries(steps), edges };
}

/** Its edges and its place follow. Expressions that name it do not, and show as faults. */
export function renamed(definition: ProcessDefinition, from: string, to: string): ProcessDefinition {
  const rename = (id: string): string => (id === from ? to : id);
  const steps = Object.fromEntries(Object.entries(definition.steps).map(([id, step]) => [rename(id), step]));
  const edges = definition.edges.map((edge) => ({ ...edge, from: rename(edge.from), to: rename(edge.to) }));
  const place = savedPlacesOf(definition).get(from);
  return place ? withPlaces({ ...definition, steps, edges }, new Map([[to, place]])) : { ...definition, steps, edges };
}

function unused(name: string, taken: readonly string[]): string {
  let candidate = name;
  for (let number = 2; taken.includes(candidate); number++) candidate = name + number;
  return candidate;
}
