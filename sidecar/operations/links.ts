import { linkIdOf } from "../../src/common/ids.js";
import { Link } from "../../src/wire/gen/perdure/v1/storage.js";
import { ANONYMOUS } from "../auth/identity.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { InstanceKey } from "../engine/instance.js";
import { checkUsable, LinkRefusal } from "../engine/links.js";
import { KEYS } from "../engine/lookups.js";
import { LINK_REQUESTS } from "../engine/requests.js";
import { tokenIn } from "../runtime/link-tokens.js";
import type { TenantAccess } from "./tenant-access.js";

/** What can be done with a resume link. Each call throws `LinkRefusal`, or gives the instance's id. A repeat gives none. */
export class LinkOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  /** Changes nothing. */
  check(url: string): Promise<string> {
    return this.#attempt("openLink", url, async (key, link) => {
      await this.#access.read(async ({ context }) =>
        checkUsable(await context.store.instances.loadOne(key), link, context.clock.now()),
      );
      await this.#access.audit({ action: "openLink", instanceId: key.instanceId }, key);
    });
  }

  async use(url: string, payload: string | undefined, request?: RequestIdentity): Promise<string | undefined> {
    if (await this.#isRepeat(request)) return undefined;
    return this.#attempt("useLink", url, (key, link) =>
      this.#access.submit(
        key,
        { type: "useLink", link, linkId: linkIdOf(tokenIn(url) ?? ""), payload: payload ?? "null" },
        request,
      ),
    );
  }

  async revoke(url: string, request: RequestIdentity): Promise<string | undefined> {
    if (await this.#isRepeat(request)) return undefined;
    return this.#attempt("revokeLink", url, (key, link) =>
      this.#access.submit(key, { type: "revokeLink", link }, request),
    );
  }

  /** Asked first, since the link may have gone with its execution after an earlier try. */
  async #isRepeat(request: RequestIdentity | undefined): Promise<boolean> {
    if (!request || request.firstTry) return false;
    return this.#access.hasApplied({ instanceId: LINK_REQUESTS }, request.id);
  }

  async #attempt(
    action: string,
    url: string,
    act: (key: InstanceKey, link: Link) => Promise<unknown>,
  ): Promise<string> {
    let key: InstanceKey | undefined;
    try {
      const found = await this.#find(url);
      key = found.key;
      await act(key, found.link);
      return key.instanceId;
    } catch (error) {
      if (!(error instanceof LinkRefusal)) throw error;
      await this.#access.audit({ action, instanceId: key?.instanceId }, { tenant: key?.tenant, refusal: error.reason });
      throw error;
    }
  }

  /** For an anonymous caller the token is the credential, and says whose link it is. Others stay within their tenant. */
  async #find(url: string): Promise<{ key: InstanceKey; link: Link }> {
    const token = tokenIn(url);
    if (token === undefined) throw new LinkRefusal("invalid");
    const { identity, tenant } = this.#access.principal;
    const [row] = await this.#access.read(({ context }) => context.store.lookups.find(KEYS.link(token), 1));
    if (!row?.body || (identity !== ANONYMOUS && row.tenant !== tenant)) throw new LinkRefusal("ended");
    return { key: row, link: Link.decode(row.body) };
  }
}
