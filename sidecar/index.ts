// The entry point `perdure/sidecar`.

import "../src/bundled-require.js";
import type { SidecarOptions } from "./config/options.js";
import { resolveSettings } from "./config/settings.js";
import { fromTree } from "./config/sources.js";
import { launch, type Sidecar } from "./embedded/launch.js";

export type { Role } from "../src/common/roles.js";
export type { Secret, Size, TenantQuotas } from "./config/options.js";
export type { Sidecar, SidecarOptions };

/**
 * Runs a sidecar in this process, and resolves once its ports are open. Unlike the command, it reads no config file,
 * and only the variables that its options name.
 *
 * @example
 * ```ts
 * const sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0 });
 * const client = new WorkflowClient({ address: sidecar.address });
 * await client.stop();
 * await sidecar.stop();
 * ```
 */
export async function startSidecar(options: SidecarOptions = {}): Promise<Sidecar> {
  return launch(resolveSettings(fromTree(options)));
}
