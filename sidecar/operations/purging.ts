import type { PurgeRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { RequestIdentity } from "../engine/commands.js";
import { filedUnder, foundNothingIdOf } from "../engine/requests.js";
import type { TenantAccess } from "./tenant-access.js";

/** Gives the number of instances purged. A repeat knows only whether there were any, which is all that clients are told. */
export async function purgeOne(
  access: TenantAccess,
  { instanceId, recursive }: PurgeRequest,
  request: RequestIdentity | undefined,
): Promise<number> {
  const body = { type: "purge", recursive } as const;
  const { affected, isRepeat } = await access.submit(access.keyOf(instanceId), body, request);
  if (!request || !isRepeat) return affected;
  const owner = { instanceId: filedUnder({ instanceId, body }) };
  return (await access.hasApplied(owner, foundNothingIdOf(request.id))) ? 0 : 1;
}
