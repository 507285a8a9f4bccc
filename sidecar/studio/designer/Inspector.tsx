import { Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { CALLER, type Edge, type ProcessDefinition, type StepNode } from "../../../src/process/definition.js";
import { SchemaForm } from "../forms/SchemaForm.js";
import { withField } from "../forms/schemas.js";
import type { Picture, Selection } from "../graph/elements.js";
import type { Gestures } from "../graph/Graph.js";
import { Button } from "../ui/Button.js";
import { renamed, withStep } from "./edits.js";
import { EDGE_FIELDS, PROCESS_FIELDS, STEP_FIELDS, TO_CALLER_FIELDS } from "./fields.js";
import { Connector, StepName } from "./StepControls.js";

interface InspectorProps extends Picture {
  gestures: Gestures | undefined;
  onSelect(selection: Selection | undefined): void;
  onEdit: ((definition: ProcessDefinition, kind?: string) => void) | undefined;
}

export function Inspector(props: InspectorProps): ReactNode {
  const { definition, selection: { step: id, edge: index } = {}, onEdit } = props;
  const [step, edge] = [id === undefined ? undefined : definition.steps[id], definition.edges[index ?? -1]];
  return (
    <aside className="inspector" aria-label="Properties">
      <fieldset key={id ?? index} className="stack" disabled={!onEdit}>
        {id !== undefined && step ? (
          <OfStep {...props} {...{ id, step }} />
        ) : index !== undefined && edge ? (
          <OfEdge {...props} {...{ index, edge }} />
        ) : (
          <OfProcess {...props} />
        )}
      </fieldset>
    </aside>
  );
}

function OfStep({ id, step, ...props }: InspectorProps & { id: string; step: StepNode }): ReactNode {
  const { definition, catalog, gestures, onEdit, onSelect } = props;
  const entry = catalog.get(step.type);
  const edit = (next: unknown): void => onEdit?.(withStep(definition, id, next as StepNode), `step ${id}`);
  const editSettings = (settings: unknown): void =>
    edit(withField(step, "with", Object.keys(settings ?? {}).length > 0 ? settings : undefined));
  function rename(to: string): void {
    onEdit?.(renamed(definition, id, to));
    onSelect({ step: to });
  }
  return (
    <>
      <Heading
        title={entry?.title ?? step.type}
        about={entry?.description}
        onDelete={gestures && (() => gestures.remove([id], []))}
      />
      <Warnings warnings={props.warnings?.filter((warning) => warning.step === id)} />
      <StepName id={id} taken={Object.keys(definition.steps)} onRename={rename} />
      <SchemaForm
        label="Settings"
        schema={entry?.config}
        value={step.with}
        onChange={editSettings}
        faults={faultsBelow(props, `/steps/${id}/with`)}
      />
      {gestures && <Connector {...{ id, definition, catalog }} onConnect={gestures.connect} />}
      <details>
        <summary>Title, errors and retries</summary>
        <div className="stack">
          <SchemaForm
            label="Step"
            schema={STEP_FIELDS}
            value={step}
            onChange={edit}
            faults={faultsBelow(props, `/steps/${id}`)}
          />
        </div>
      </details>
    </>
  );
}

function OfEdge({ index, edge, ...props }: InspectorProps & { index: number; edge: Edge }): ReactNode {
  const { definition, gestures, onEdit } = props;
  const edit = (next: unknown): void =>
    onEdit?.({ ...definition, edges: definition.edges.with(index, next as Edge) }, `edge ${index}`);
  return (
    <>
      <Heading
        title="Edge"
        about={`From ${edge.from} to ${edge.to}.`}
        onDelete={gestures && (() => gestures.remove([], [index]))}
      />
      <Warnings warnings={props.warnings?.filter((warning) => warning.edge === index)} />
      <SchemaForm
        label="Edge"
        schema={edge.to === CALLER ? TO_CALLER_FIELDS : EDGE_FIELDS}
        value={edge}
        onChange={edit}
        faults={faultsBelow(props, `/edges/${index}`)}
      />
    </>
  );
}

function OfProcess(props: InspectorProps): ReactNode {
  const { definition, catalog, selection, gestures, onEdit } = props;
  if (selection?.step === "start" && gestures) {
    return (
      <>
        <Heading title="Start" about="Its result is the input of the process." />
        <Connector id="start" {...{ definition, catalog }} onConnect={gestures.connect} />
      </>
    );
  }
  return (
    <>
      <Heading title="Process" about="Select a step or an edge for its own properties." />
      <Warnings warnings={props.warnings?.filter(({ step, edge }) => step === undefined && edge === undefined)} />
      <SchemaForm
        label="Process"
        schema={PROCESS_FIELDS}
        value={definition}
        onChange={(next) => onEdit?.(next as ProcessDefinition, "process")}
        faults={props.faults}
      />
    </>
  );
}

function Heading({
  title,
  about,
  onDelete,
}: {
  title: string;
  about: string | undefined;
  onDelete?: (() => void) | undefined;
}): ReactNode {
  return (
    <header>
      <div className="row spreads">
        <h2>{title}</h2>
        {onDelete && <Button look="quiet" icon={Trash2} label="Delete" onClick={onDelete} />}
      </div>
      <p className="muted">{about}</p>
    </header>
  );
}

function Warnings({ warnings = [] }: Pick<Picture, "warnings">): ReactNode {
  return warnings.map(({ pointer, message }) => (
    <p key={pointer + message} className="warning warn" role="note">
      {message}
    </p>
  ));
}

function faultsBelow({ faults = [] }: Picture, place: string): { pointer: string; message: string }[] {
  return faults.flatMap(({ pointer, message }) =>
    pointer.startsWith(`${place}/`) ? { pointer: pointer.slice(place.length), message } : [],
  );
}
