import { Link } from "../../src/wire/gen/perdure/v1/storage.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { InstanceKey } from "../engine/instance.js";
import { checkUsable, LinkRefusal } from "../engine/links.js";
import { KEYS } from "../engine/lookups.js";
import { tokenIn } from "../runtime/link-tokens.js";
import type { Access } from "./access.js";

/** What can be done with a resume link. Each call throws `LinkRefusal`, or gives the instance's id. */
export class LinkOperations {
  readonly #access: Access;

  constructor(access: Access) {
    this.#access = access;
  }

  /** Changes nothing. */
  async check(url: string): Promise<string> {
    const { key, link } = await this.#find(url);
    await this.#access.read(async ({ context }) =>
      checkUsable(await context.store.instances.loadOne(key), link, context.clock.now()),
    );
    return key.instanceId;
  }

  async use(url: string, payload: string | undefined, request?: RequestIdentity): Promise<string> {
    const { key, link } = await this.#find(url);
    await this.#access.submit(key, { type: "useLink", link, payload: payload ?? "null" }, request);
    return key.instanceId;
  }

  async revoke(url: string, request: RequestIdentity): Promise<string> {
    const { key, link } = await this.#find(url);
    await this.#access.submit(key, { type: "revokeLink", link }, request);
    return key.instanceId;
  }

  /** The token is the credential, and says whose link it is. */
  async #find(url: string): Promise<{ key: InstanceKey; link: Link }> {
    const token = tokenIn(url);
    if (token === undefined) throw new LinkRefusal("invalid");
    const [row] = await this.#access.read(({ context }) => context.store.lookups.find(KEYS.link(token), 1));
    if (!row?.body) throw new LinkRefusal("ended");
    return { key: row, link: Link.decode(row.body) };
  }
}
