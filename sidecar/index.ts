import type { SidecarOptions } from "./config/options.js";
import { resolveSettings } from "./config/settings.js";
import { fromTree } from "./config/sources.js";
import { launch } from "./embedded/launch.js";

export type { SidecarOptions };

export interface Sidecar {
  /** The `host:port` for clients and runtimes. */
  readonly address: string;
  readonly httpUrl: string;
  /** Commits what it has accepted, hands its work on, and closes its ports and its database. */
  stop(): Promise<void>;
}

/** Runs a sidecar in this process. Unlike the command, it reads no variables and no config file. */
export async function startSidecar(options: SidecarOptions = {}): Promise<Sidecar> {
  return launch(resolveSettings(fromTree(options)));
}
