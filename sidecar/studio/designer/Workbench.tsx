import { useReactFlow } from "@xyflow/react";
import { FileWarning, Network } from "lucide-react";
import { type ReactNode, useRef } from "react";
import { type ProcessDefinition, RESULT } from "../../../src/process/definition.js";
import type { Picture, Selection } from "../graph/elements.js";
import { type Gestures, Graph } from "../graph/Graph.js";
import { arrange, type Point, placesOf } from "../graph/layout.js";
import { USUAL_INPUT } from "../graph/ports.js";
import { FIT } from "../graph/useFitting.js";
import { Button } from "../ui/Button.js";
import { Empty } from "../ui/Page.js";
import { newStepId, withEdge, without, withPlaces, withStep } from "./edits.js";
import { Inspector } from "./Inspector.js";
import { Palette } from "./Palette.js";

interface WorkbenchProps extends Omit<Picture, "definition"> {
  definition: ProcessDefinition | undefined;
  onSelect(selection: Selection | undefined): void;
  /** Absent for those who may only look. Edits of one `kind` in a row are undone together. */
  onEdit: ((definition: ProcessDefinition, kind?: string) => void) | undefined;
}

const [STEP_WIDTH, STEP_PITCH] = [190, 110];

/** The catalog, the graph, and the properties of what is selected. */
export function Workbench({ definition, onSelect, onEdit, ...rest }: WorkbenchProps): ReactNode {
  const { fitView, screenToFlowPosition } = useReactFlow();
  const canvas = useRef<HTMLDivElement>(null);
  if (!definition) {
    return (
      <Empty icon={FileWarning} title="This cannot be drawn yet">
        Mend the faults in the YAML first.
      </Empty>
    );
  }
  const { catalog } = rest;
  /** With the places that it is drawn at now, so that a graph that was laid out by itself stays still under an edit. */
  const pinned = (): ProcessDefinition => withPlaces(definition, placesOf(definition, catalog));
  const gestures: Gestures | undefined = onEdit && {
    move: (places) => onEdit(withPlaces(pinned(), places), `move ${[...places.keys()]}`),
    connect: ({ source, sourceHandle, target, targetHandle }) =>
      onEdit(withEdge(pinned(), source, sourceHandle ?? RESULT, target, targetHandle ?? USUAL_INPUT)),
    remove(steps, edges) {
      onEdit(withPlaces(without(pinned(), steps, edges), new Map()));
      onSelect(undefined);
    },
    add(type, place) {
      const id = newStepId(definition, type);
      onEdit(withPlaces(withStep(pinned(), id, { type }), new Map([[id, place]])));
      onSelect({ step: id });
    },
  };

  /** The first from the top of the view down that no step is near. */
  function freePlace(within: ProcessDefinition): Point {
    const { left = 0, top = 0, width = 0 } = canvas.current?.getBoundingClientRect() ?? {};
    const { x, y } = screenToFlowPosition({ x: left + width / 2, y: top + STEP_PITCH });
    const place: Point = [Math.round(x - STEP_WIDTH / 2), Math.round(y)];
    const taken = [...placesOf(within, catalog).values()];
    while (taken.some(([x, y]) => Math.abs(x - place[0]) < STEP_WIDTH + 20 && Math.abs(y - place[1]) < STEP_PITCH))
      place[1] += 10;
    return place;
  }
  function tidy(within: ProcessDefinition): void {
    onEdit?.(withPlaces(within, arrange(within, catalog)));
    requestAnimationFrame(() => void fitView(FIT));
  }
  return (
    <div className="workbench">
      {gestures && <Palette catalog={catalog} onAdd={(type) => gestures.add(type, freePlace(definition))} />}
      <div ref={canvas} className="canvas">
        <Graph {...rest} {...{ definition, gestures, onSelect }} />
        {gestures && (
          <div className="corner">
            <Button icon={Network} onClick={() => tidy(definition)}>
              Tidy up
            </Button>
          </div>
        )}
      </div>
      <Inspector {...rest} {...{ definition, gestures, onSelect, onEdit }} />
    </div>
  );
}
