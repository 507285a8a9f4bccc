import { getViewportForBounds, useReactFlow } from "@xyflow/react";
import { type RefObject, useEffect, useRef } from "react";

/** With room for the edges that lead back around the steps. */
export const FIT = { minZoom: 0.1, maxZoom: 1, padding: { x: "56px", y: "28px" } } as const;

/** Keeps the whole graph in view as its frame changes size, until the user takes over. */
export function useFitting(): { frame: RefObject<HTMLDivElement | null>; stopFitting(): void } {
  const { getNodes, getNodesBounds, setViewport, viewportInitialized } = useReactFlow();
  const frame = useRef<HTMLDivElement>(null);
  const isFitting = useRef(true);
  useEffect(() => {
    const element = frame.current;
    if (!viewportInitialized || !element) return;
    // Not by fitView, which acts some frames later and would pull a step from under a click that has begun.
    const observer = new ResizeObserver(() => {
      const { clientWidth: width, clientHeight: height } = element;
      if (!isFitting.current || width === 0 || height === 0) return;
      const bounds = getNodesBounds(getNodes());
      void setViewport(getViewportForBounds(bounds, width, height, FIT.minZoom, FIT.maxZoom, FIT.padding));
    });
    observer.observe(element);
    return () => observer.disconnect();
  }, [getNodes, getNodesBounds, setViewport, viewportInitialized]);
  function stopFitting(): void {
    isFitting.current = false;
  }
  return { frame, stopFitting };
}
