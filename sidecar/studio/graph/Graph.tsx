import {
  Background,
  type Connection,
  Controls,
  type OnEdgesChange,
  type OnNodesChange,
  ReactFlow,
  useReactFlow,
} from "@xyflow/react";
import { type DragEvent, type ReactNode, useMemo, useState } from "react";
import type { CatalogEntry } from "../../../src/process/catalog.js";
import { useGet } from "../api/hooks.js";
import { edgesOf, nodesOf, type Picture, type Selection } from "./elements.js";
import { type Point, placesOf } from "./layout.js";
import type { Catalog } from "./ports.js";
import { type GraphEdge, StepEdge } from "./StepEdge.js";
import { type GraphNode, StepNode } from "./StepNode.js";
import { FIT, useFitting } from "./useFitting.js";
import "@xyflow/react/style.css";
import "../styles/graph.css";

/** What the designer does with a user's gestures. */
export interface Gestures {
  move(places: Map<string, Point>): void;
  connect(connection: Connection): void;
  remove(steps: string[], edges: number[]): void;
  add(type: string, place: Point): void;
}

export const STEP_TYPE = "application/x-perdure-step";
const [NODE_TYPES, EDGE_TYPES] = [{ step: StepNode }, { step: StepEdge }];
const CATALOG_REFRESH = 10_000;

export function useCatalog(): Catalog | undefined {
  const { data } = useGet<{ steps: CatalogEntry[] }>("/steps", CATALOG_REFRESH);
  return useMemo(() => data && new Map(data.steps.map((entry) => [entry.type, entry])), [data]);
}

/** It draws the definition, and keeps nothing of its own but a drag that is under way and what it has measured. */
export function Graph({
  gestures,
  onSelect,
  ...picture
}: Picture & { gestures?: Gestures | undefined; onSelect?(selection: Selection | undefined): void }): ReactNode {
  const { definition, catalog } = picture;
  const { screenToFlowPosition } = useReactFlow();
  const { frame, stopFitting } = useFitting();
  const [dragged, setDragged] = useState(new Map<string, Point>());
  const places = useMemo(() => placesOf(definition, catalog), [definition, catalog]);
  // Without its measure, a node's handles would be measured anew at each change, and its edges would flicker.
  const nodes = nodesOf(picture, new Map([...places, ...dragged])).map((node) => ({
    ...node,
    measured: { width: node.width, height: node.height },
  }));

  const onNodesChange: OnNodesChange<GraphNode> = (changes) => {
    for (const change of changes) {
      if (change.type === "select" && change.selected) onSelect?.({ step: change.id });
      if (change.type !== "position" || !change.position) continue;
      const moved = new Map<string, Point>([
        [change.id, [Math.round(change.position.x), Math.round(change.position.y)]],
      ]);
      setDragged(change.dragging ? moved : new Map());
      if (!change.dragging) gestures?.move(moved);
    }
  };
  const onEdgesChange: OnEdgesChange<GraphEdge> = (changes) => {
    for (const change of changes)
      if (change.type === "select" && change.selected) onSelect?.({ edge: Number(change.id) });
  };
  function onDrop(event: DragEvent): void {
    const type = event.dataTransfer.getData(STEP_TYPE);
    const { x, y } = screenToFlowPosition({ x: event.clientX, y: event.clientY });
    if (type) gestures?.add(type, [Math.round(x) - 95, Math.round(y) - 38]);
  }
  return (
    <ReactFlow
      {...{ nodes, onNodesChange, onEdgesChange, onDrop }}
      edges={edgesOf(picture, nodes)}
      ref={frame}
      onPointerDownCapture={stopFitting}
      onWheelCapture={stopFitting}
      nodeTypes={NODE_TYPES}
      edgeTypes={EDGE_TYPES}
      nodesDraggable={!!gestures}
      nodesConnectable={!!gestures}
      elementsSelectable={!!onSelect}
      deleteKeyCode={gestures ? ["Backspace", "Delete"] : null}
      multiSelectionKeyCode={null}
      selectionKeyCode={null}
      onConnect={gestures?.connect}
      onDelete={({ nodes, edges }) =>
        gestures?.remove(
          nodes.map(({ id }) => id),
          edges.map(({ id }) => Number(id)),
        )
      }
      onPaneClick={() => onSelect?.(undefined)}
      onDragOver={(event) => event.preventDefault()}
      defaultMarkerColor={null}
      connectionRadius={36}
      minZoom={FIT.minZoom}
    >
      <Background gap={20} />
      <Controls showInteractive={false} fitViewOptions={FIT} />
    </ReactFlow>
  );
}
