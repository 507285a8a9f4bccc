import { Handle, type Node, type NodeProps, Position, useUpdateNodeInternals } from "@xyflow/react";
import { type ReactNode, useEffect } from "react";
import type { CatalogEntry } from "../../../src/process/catalog.js";
import type { StepNode as Step } from "../../../src/process/definition.js";
import type { ProcessStatus } from "../../../src/process/run/status.js";
import { counted, inWords } from "../ui/format.js";
import { iconOf } from "./icons.js";
import { showsInputs } from "./layout.js";
import { labelOfInput, type Ports } from "./ports.js";

export type GraphNode = Node<{
  /** Absent on the start, the end and the caller. */
  step: Step | undefined;
  entry: CatalogEntry | undefined;
  ports: Ports;
  faults: string[];
  warnings: string[];
  progress: ProcessStatus["steps"][string] | undefined;
}>;

export function StepNode({
  id,
  data: { step, entry, ports, faults, warnings, progress },
  isConnectable,
}: NodeProps<GraphNode>): ReactNode {
  const measure = useUpdateNodeInternals();
  // biome-ignore lint/correctness/useExhaustiveDependencies: edges are drawn to where the handles were last measured
  useEffect(() => measure(id), [id, JSON.stringify(ports)]);
  const Icon = iconOf(step?.type ?? "");
  // While a run is shown, the colour of a warning means that the step waits.
  const shown = faults.length > 0 || progress ? faults : warnings;
  const [noun, look] = shown === faults ? ["fault", "faulty"] : ["warning", "warned"];
  const classes = ["node", step ? "" : "terminal", progress?.state, shown.length > 0 ? look : ""];
  return (
    <div
      className={classes.join(" ")}
      data-category={entry?.category}
      title={[...faults, ...warnings].join("\n") || undefined}
    >
      <div className={`ports in ${showsInputs(ports) ? "named" : ""}`}>
        {ports.inputs.map((port) => (
          <span key={port}>
            {showsInputs(ports) && labelOfInput(port)}
            <Handle id={port} type="target" position={Position.Top} isConnectable={isConnectable} />
          </span>
        ))}
      </div>
      <div className="face">
        {step && <Icon className="emblem" />}
        <span>
          <strong>{step ? (step.title ?? id) : inWords(id)}</strong>
          {step && (
            <small>
              {progress
                ? `${inWords(progress.state)} · ${counted(progress.calls, "call")}`
                : (entry?.title ?? step.type)}
            </small>
          )}
        </span>
        {shown.length > 0 && <b title={counted(shown.length, noun)}>{shown.length}</b>}
      </div>
      <div className={`ports out ${step || ports.outputs.length > 1 ? "named" : ""}`}>
        {ports.outputs.map((port) => (
          <span key={port}>
            {(step || ports.outputs.length > 1) && port}
            <Handle id={port} type="source" position={Position.Bottom} isConnectable={isConnectable} />
          </span>
        ))}
      </div>
    </div>
  );
}
