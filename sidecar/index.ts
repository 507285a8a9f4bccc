// The entry point `perdure/sidecar`.

import type { SidecarOptions } from "./config/options.js";
import { resolveSettings } from "./config/settings.js";
import { fromTree } from "./config/sources.js";
import { launch, type Sidecar } from "./embedded/launch.js";

export type { Sidecar, SidecarOptions };

/** Runs a sidecar in this process. Unlike the command, it reads no variables and no config file. */
export async function startSidecar(options: SidecarOptions = {}): Promise<Sidecar> {
  return launch(resolveSettings(fromTree(options)));
}
