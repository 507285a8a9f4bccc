import { runSidecar } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { type DatabaseKind, newStore } from "../support/stores.js";

/** A sidecar process that can be killed, and comes back on the same ports and the same store. */
export async function startKillable(db: DatabaseKind, settings: Record<string, string> = {}) {
  const ports = { PERDURE_GRPC_PORT: await freePort(), PERDURE_HTTP_PORT: await freePort() };
  const env = { ...newStore(db).env, ...ports, PERDURE_CLUSTER_LEASE: "2s", ...settings };
  let sidecar = runSidecar({ env });
  const { address, httpUrl } = await sidecar.ready();
  async function killAndRestart() {
    await sidecar.kill();
    sidecar = runSidecar({ env });
    await sidecar.ready();
  }
  return { address, httpUrl, killAndRestart };
}
