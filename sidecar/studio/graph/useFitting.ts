import { useReactFlow } from "@xyflow/react";
import { type RefObject, useEffect, useRef, useState } from "react";

/** With room for the edges that lead back around the steps. */
export const FIT = { maxZoom: 1, padding: { x: "56px", y: "28px" } } as const;

/** Keeps the whole graph in view as its frame changes size, until the user takes over. */
export function useFitting(): { frame: RefObject<HTMLDivElement | null>; stopFitting(): void } {
  const { fitView } = useReactFlow();
  const frame = useRef<HTMLDivElement>(null);
  const [isFitting, setFitting] = useState(true);
  useEffect(() => {
    if (!isFitting || !frame.current) return;
    const observer = new ResizeObserver(() => requestAnimationFrame(() => void fitView(FIT)));
    observer.observe(frame.current);
    return () => observer.disconnect();
  }, [isFitting, fitView]);
  return { frame, stopFitting: () => setFitting(false) };
}
