import { BaseEdge, type Edge, type EdgeProps, getBezierPath, getSmoothStepPath } from "@xyflow/react";
import type { ReactNode } from "react";

/** `detour` is where an edge that leads back up passes the steps between its ends. */
export type GraphEdge = Edge<{ detour: number }>;

export function StepEdge({ data, label, markerEnd, ...ends }: EdgeProps<GraphEdge>): ReactNode {
  const leadsBack = ends.targetY < ends.sourceY;
  const [path, labelX, labelY] = leadsBack
    ? getSmoothStepPath({ ...ends, centerX: data?.detour, borderRadius: 12, offset: 18 })
    : getBezierPath(ends);
  return <BaseEdge {...{ path, label, labelX, labelY, markerEnd }} labelBgPadding={[6, 3]} labelBgBorderRadius={6} />;
}
