import { useEffect, useEffectEvent } from "react";
import { hasEnded } from "../ui/Badge.js";
import { REFRESH, useGet } from "./hooks.js";
import { path, statusOf } from "./http.js";
import { useLive } from "./live.js";
import type { Instance } from "./types.js";

/** Its stream closes when it ends. From then on it is polled, since anyone may rewind it, purge it or use its id again. */
export function useInstance(id: string | undefined): ReturnType<typeof useLive<Instance>> {
  const live = useLive<Instance>(id && path`/live/instances/${id}`);
  const { data, reopen } = live;
  const isClosed = data !== undefined && (hasEnded(data.status) || statusOf(live.error) === 404);
  const polled = useGet<Instance>(isClosed ? path`/instances/${data.instanceId}?payloads=false` : undefined, REFRESH);
  const onChange = useEffectEvent(reopen);
  const changedAt = polled.data?.updatedAt === data?.updatedAt ? undefined : polled.data?.updatedAt;
  useEffect(() => {
    if (changedAt) onChange();
  }, [changedAt]);
  return polled.error && statusOf(polled.error) === 404 ? { error: polled.error, reopen } : live;
}
