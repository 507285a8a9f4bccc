import { expect } from "vitest";
import type { SidecarOptions } from "../../sidecar/index.js";
import { runProxy } from "../support/owned.js";
import { startTestSidecar } from "../support/stack.js";
import type { TestStore } from "../support/stores.js";

/** A sidecar that alone can lose its PostgreSQL database. */
export async function startFragileSidecar(store: TestStore, options: SidecarOptions = {}) {
  const url = new URL(store.options.db);
  const wire = await runProxy(url.port);
  url.port = String(wire.port);
  const sidecar = await startTestSidecar(store, { ...options, db: url.href });
  function cutDatabase() {
    wire.refuseNewConnections(true);
    wire.cut();
  }
  async function loseDatabase() {
    cutDatabase();
    await expect.poll(sidecar.isReady).toBe(false);
  }
  return { ...sidecar, cutDatabase, loseDatabase, regainDatabase: () => wire.refuseNewConnections(false) };
}
