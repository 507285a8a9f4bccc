import type { Settings } from "../config/settings.js";
import type { Store } from "../store/store.js";
import type { DefinitionNames } from "./definition-names.js";
import type { Environment } from "./environment.js";
import type { Lifetime } from "./lifetime.js";

/** What the services of one epoch share. */
export interface Context extends Environment {
  /** New in each epoch. It names the lease that fences the epoch's writes. */
  readonly sidecarId: string;
  readonly settings: Settings;
  readonly store: Store;
  /** Other sidecars may write to the store too, so nothing that is remembered of it can be taken on trust. */
  readonly shared: boolean;
  /** The epoch began on a full disk, and takes only what frees space. */
  readonly isDiskFull: boolean;
  readonly lifetime: Lifetime;
  readonly definitionNames: DefinitionNames;
  /** Whether a worker of any sidecar takes from this queue. */
  isServed(queue: string): boolean;
}
