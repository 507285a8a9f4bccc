import type { Principal } from "../../auth/principal.js";
import type { InstanceKey } from "../../engine/instance.js";
import { TURN_TASK_ID } from "../../engine/work.js";
import type { Context } from "../../runtime/context.js";
import type { Epoch } from "../../runtime/epoch.js";
import type { Caller } from "../calls.js";

// Behind a proxy, a worker's answer comes on any connection, and behind a balancer to any sidecar. So an answer is known
// by its token, or else by its instance, its task and its credential.

/** Where a stream or an answer came from. */
export interface Origin {
  readonly tenant: string;
  /** The credential's holder and its app. An answer without a token counts only from the one that got the work. */
  readonly caller: string;
  /** The address of the connection, which only breaks a tie. It is absent if another sidecar has passed the answer on. */
  readonly peer: string | undefined;
}

export function originOf({ tenant, appId, identity }: Principal, call: Caller): Origin {
  return { tenant, caller: JSON.stringify([identity.via, identity.subject, appId]), peer: call.getPeer() };
}

/** It names the sidecar, so that any other knows where to pass the answer on to. */
export function newToken({ sidecarId, newId }: Context): string {
  return `${sidecarId}.${newId()}`;
}

export function sidecarOfToken(token: string): string | undefined {
  return /^(\w{1,64})\.\w+$/.exec(token)?.[1];
}

/** The other sidecar that has this instance's turn, if one does. */
export async function sidecarOfTurn({ context, relay }: Epoch, key: InstanceKey): Promise<string | undefined> {
  const { store, shared, sidecarId } = context;
  if (!shared) return undefined;
  const owner = await relay.query(key.tenant, async () => {
    const instance = await store.instances.loadOne(key);
    return instance && store.work.ownerOf({ ...key, executionId: instance.executionId, taskId: TURN_TASK_ID });
  });
  return owner && owner !== sidecarId ? owner : undefined;
}
