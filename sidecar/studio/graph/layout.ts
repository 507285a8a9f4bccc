import { graphlib, layout } from "@dagrejs/dagre";
import { isRecord, type ProcessDefinition } from "../../../src/process/definition.js";
import { type Catalog, labelOfInput, nodeIdsOf, type Ports, portsOf, TERMINALS, USUAL_INPUT } from "./ports.js";

export type Point = [x: number, y: number];

const [LETTER_WIDTH, PORT_PADDING] = [6.5, 20];

export function showsInputs({ inputs }: Ports): boolean {
  return inputs.some((port) => port !== USUAL_INPUT);
}

export function sizeOf(id: string, ports: Ports): { width: number; height: number } {
  const widthOf = (labels: string[]): number =>
    labels.reduce((sum, label) => sum + PORT_PADDING + LETTER_WIDTH * label.length, 0);
  const width = Math.ceil(Math.max(widthOf(ports.outputs), widthOf(ports.inputs.map(labelOfInput))));
  if (TERMINALS.includes(id)) return { width: Math.max(96, width), height: ports.outputs.length > 1 ? 58 : 34 };
  return { width: Math.max(190, width), height: showsInputs(ports) ? 100 : 76 };
}

/** The places that the definition keeps in its metadata. */
export function savedPlacesOf({ metadata }: ProcessDefinition): Map<string, Point> {
  const isPoint = (value: unknown): value is Point =>
    Array.isArray(value) && value.length === 2 && value.every(Number.isFinite);
  const saved = Object.entries(isRecord(metadata?.layout) ? metadata.layout : {});
  return new Map(saved.filter((entry): entry is [string, Point] => isPoint(entry[1])));
}

/** Where each node's corner is. Those without a place go beside the others, and a graph without any is laid out. */
export function placesOf(definition: ProcessDefinition, catalog: Catalog): Map<string, Point> {
  const [ids, saved] = [nodeIdsOf(definition), savedPlacesOf(definition)];
  if (saved.size === 0) return arrange(definition, catalog);
  const right = Math.max(...[...saved.values()].map(([x]) => x)) + 280;
  let unplaced = 0;
  return new Map(ids.map((id) => [id, saved.get(id) ?? [right, 130 * unplaced++]]));
}

export function arrange(definition: ProcessDefinition, catalog: Catalog): Map<string, Point> {
  const ids = nodeIdsOf(definition);
  const graph = new graphlib.Graph().setGraph({ rankdir: "TB", nodesep: 56, ranksep: 56 });
  for (const id of ids) graph.setNode(id, sizeOf(id, portsOf(id, definition, catalog)));
  // An edge with a condition needs room for it.
  const roomFor = (when: string | undefined) => (when ? { width: 130, height: 22, labelpos: "c" as const } : {});
  for (const { from, to, when } of definition.edges)
    if (graph.hasNode(from) && graph.hasNode(to) && from !== to)
      graph.setEdge(from, to, { ...graph.edge(from, to), ...roomFor(when) });
  layout(graph);
  return new Map(
    ids.map((id) => {
      const { x, y, width, height } = graph.node(id);
      return [id, [Math.round(x - width / 2), Math.round(y - height / 2)]];
    }),
  );
}
