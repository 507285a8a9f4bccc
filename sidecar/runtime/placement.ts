import type { Draft } from "../engine/draft.js";
import { isTimed, queueOf, type Work } from "../engine/work.js";
import { HEAD_START } from "../store/work-store.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";

/**
 * Gives new work its owner before it is written, so that the commit can dispatch it without a claim.
 * What is left without one waits in the store for whichever sidecar has room.
 */
export function placeWork(
  drafts: readonly Draft[],
  { clock, sidecarId }: Context,
  peers: Peers,
  roomIn: (queue: string) => number,
): void {
  const now = clock.now();
  const room = new Map<string, number>();
  for (const draft of drafts) {
    let activities = 0;
    for (const work of draft.workAdded) {
      if (isTimed(work) || work.dueAt > now) continue;
      const queue = queueOf(work);
      const serving = peers.serving(queue);
      const isShared = work.kind === "activity" && !work.isInline;
      const preferred = isShared ? shareOut(serving, activities++) : homeAmong(serving, draft);
      const left = room.get(queue) ?? roomIn(queue);
      if (preferred) {
        keepFor(preferred, work, now);
      } else if (left > 0) {
        work.owner = sidecarId;
        room.set(queue, left - 1);
      } else {
        room.set(queue, 0);
      }
    }
  }
}

export function keepFor(sidecarId: string, work: Work, now: number): void {
  work.preferred = sidecarId;
  work.dueAt = now + HEAD_START;
}

function homeAmong(peers: readonly string[], { instance }: Draft): string | undefined {
  return instance?.clock === undefined ? undefined : peers.find((peer) => peer === instance.home);
}

/** The activities of a fan-out go round the sidecars, beginning with this one. */
function shareOut(peers: readonly string[], index: number): string | undefined {
  return peers[(index % (peers.length + 1)) - 1];
}
