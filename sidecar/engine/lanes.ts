import { hash } from "node:crypto";
import { countIds } from "../../src/common/id-ranges.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";

/** An instance with more calls than this under way at once is fanning out. */
const LARGE_FAN_OUT = 8;
/** Two fan-outs seldom share one of this many, and a sidecar still has few queues to look at. */
const LANES = 32;

/** The lane for the activities and children that an instance starts now, if any. A child stays in its parent's. */
export function laneFor({ lane, running, instanceId }: Instance, newTasks: number): number | undefined {
  if (lane !== undefined || countIds(running) + newTasks <= LARGE_FAN_OUT) return lane;
  return 1 + (hash("sha256", instanceId, "buffer").readUInt8() % LANES);
}
