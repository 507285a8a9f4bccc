import type { SidecarOptions } from "../../sidecar/index.js";
import { restOf } from "./rest.js";
import { type Code, newClient, startRuntime, startTestSidecar } from "./stack.js";
import { type DatabaseKind, newStore } from "./stores.js";

export const ROOT_KEY = "the-key-of-every-tenant";

/** A sidecar with authentication, and ways to call it under any credential. */
export async function startSecured(db: DatabaseKind = "sqlite", options: Parameters<typeof startTestSidecar>[1] = {}) {
  const store = newStore(db);
  const settings: SidecarOptions = { apiKey: ROOT_KEY, ...options };
  const sidecar = await startTestSidecar(store, settings);
  const callerWith = (apiKey: string, through = sidecar) => ({
    apiKey,
    api: restOf(through.httpUrl, { authorization: `Bearer ${apiKey}` }),
    client: newClient({ address: through.address, apiKey }),
    work: (code: Code) => startRuntime(code, { address: through.address, apiKey }),
  });
  const root = callerWith(ROOT_KEY);
  /** Makes a stored key. */
  async function caller(
    roles: string | string[],
    more: { name?: string; tenant?: string; appId?: string; expiresIn?: string } = {},
  ) {
    const { body } = await root.api("POST /keys", { name: String(roles), roles: [roles].flat(), ...more });
    return { id: body.id, ...callerWith(body.key) };
  }
  const startPeer = () => startTestSidecar(store, settings);
  return { store, sidecar, root, caller, callerWith, startPeer, anonymous: restOf(sidecar.httpUrl) };
}
