import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { send } from "../api/http.js";
import type { Fault } from "../api/types.js";

const TYPING_PAUSE = 300;

interface Findings {
  faults: Fault[];
  warnings: Fault[];
}

/** Asks the sidecar, which knows the workers' steps and has the last word at publishing too. */
export function useFaults(source: string, isEnabled: boolean): Partial<Findings> & { error: Error | null } {
  const [settled, setSettled] = useState(source);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(source), TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [source]);
  const { data, error } = useQuery({
    queryKey: ["faults", settled],
    queryFn: () => send<Findings>("POST", "/definitions/check", { source: settled }),
    enabled: isEnabled,
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  return { ...data, error };
}
