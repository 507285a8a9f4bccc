import { MarkerType } from "@xyflow/react";
import { eventOf, type ProcessDefinition } from "../../../src/process/definition.js";
import type { ProcessStatus } from "../../../src/process/run/status.js";
import type { Fault } from "../api/types.js";
import { type Point, sizeOf } from "./layout.js";
import { type Catalog, inputOf, portsOf, TERMINALS } from "./ports.js";
import type { GraphEdge } from "./StepEdge.js";
import type { GraphNode } from "./StepNode.js";

export type Selection = { step: string; edge?: never } | { edge: number; step?: never };

export interface Picture {
  definition: ProcessDefinition;
  catalog: Catalog;
  faults?: readonly Fault[] | undefined;
  warnings?: readonly Fault[] | undefined;
  status?: ProcessStatus | undefined;
  selection?: Selection | undefined;
}

const MAX_LABEL_LENGTH = 28;
const DETOUR = 36;

export function nodesOf(
  { definition, catalog, faults = [], warnings = [], status, selection }: Picture,
  places: Map<string, Point>,
): GraphNode[] {
  return [...places].map(([id, [x, y]]) => {
    const step = TERMINALS.includes(id) ? undefined : definition.steps[id];
    const ports = portsOf(id, definition, catalog);
    const data = {
      step,
      ports,
      entry: step && catalog.get(step.type),
      faults: faults.filter((fault) => fault.step === id).map(({ message }) => message),
      warnings: warnings.filter((warning) => warning.step === id).map(({ message }) => message),
      progress: status?.steps[id],
    };
    return {
      id,
      type: "step",
      position: { x, y },
      ...sizeOf(id, ports),
      data,
      deletable: !!step,
      selected: selection?.step === id,
      ariaLabel: `Step ${id}`,
    };
  });
}

/** An edge's id is its place in the definition. One that dangles is not drawn. */
export function edgesOf(
  { definition, faults = [], warnings = [], selection }: Picture,
  nodes: readonly GraphNode[],
): GraphEdge[] {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  return definition.edges.flatMap((edge, index) => {
    const [source, target] = [byId.get(edge.from), byId.get(edge.to)];
    if (!source || !target) return [];
    const { when = "" } = edge;
    const isHere = (fault: Fault): boolean => fault.edge === index;
    return {
      id: String(index),
      type: "step",
      source: edge.from,
      sourceHandle: eventOf(edge),
      target: edge.to,
      targetHandle: inputOf(edge),
      label: when.length > MAX_LABEL_LENGTH ? `${when.slice(0, MAX_LABEL_LENGTH)}…` : when || undefined,
      className: faults.some(isHere) ? "faulty" : warnings.some(isHere) ? "warned" : "",
      selected: selection?.edge === index,
      markerEnd: { type: MarkerType.ArrowClosed, width: 14, height: 14 },
      ariaLabel: `Edge from ${edge.from} to ${edge.to}`,
      data: { detour: detourOf(source, target, nodes) },
    };
  });
}

/** Past the nearer side of all that lies between. */
function detourOf(source: GraphNode, target: GraphNode, nodes: readonly GraphNode[]): number {
  if (target.position.y > source.position.y) return 0;
  const between = nodes.filter(({ position: { y } }) => y >= target.position.y && y <= source.position.y);
  const left = Math.min(...between.map(({ position }) => position.x));
  const right = Math.max(...between.map(({ position, width = 0 }) => position.x + width));
  const middle = source.position.x + (source.width ?? 0) / 2;
  return middle - left < right - middle ? left - DETOUR : right + DETOUR;
}
