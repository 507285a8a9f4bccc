import { hash } from "node:crypto";
import { type Limits, toFlowLimits } from "../authoring/options.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Admit, FlowLimits } from "../wire/gen/perdure/v1/sidecar.js";
import type { Isolation } from "./isolation.js";
import type { WorkerSettings } from "./settings.js";
import type { UserCode } from "./user-code.js";

// Limits belong to the code that is limited, so they hold whoever calls it. A worker that is sent such work hands it
// back, and gets it again once the sidecar has admitted it.

/** @internal */
export function limitsOf({ workflows, activities }: WorkerSettings): FlowLimits[] {
  return [workflows, activities].flatMap((registry) =>
    registry.names.flatMap((name) => {
      const { limits } = registry.latest(name).options;
      return limits ? { name, isWorkflow: registry === workflows, ...toFlowLimits(limits) } : [];
    }),
  );
}

/**
 * The key is hashed, since it may be as long and as private as the input that it comes from.
 * @internal
 */
export async function admissionFor(
  { perKey }: Limits<unknown>,
  readInput: () => unknown,
  isolation: Isolation,
  code: Pick<UserCode, "name" | "id">,
): Promise<Admit> {
  if (!perKey) return {};
  const key = await isolation.newCall({ kind: "key", ...code }).run(async () => perKey.key(await readInput()));
  if (key === undefined) return {};
  if (typeof key === "string" || typeof key === "number") return { key: hash("sha256", String(key)).slice(0, 32) };
  throw new InvalidArgumentError(`limits.perKey.key must give a string or a number, but gave ${describe(key)}.`);
}
