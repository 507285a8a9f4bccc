import { linkIdOf } from "../common/ids.js";
import type { EventRaised } from "../wire/gen/perdure/v1/history.js";
import type { Branch } from "./branch.js";

/**
 * Which branch has made which resume link, so that a link's event goes to the wait that it was made for.
 *
 * The wait need not be in that very branch: a helper may make the link and its parent wait, or the other way round. So
 * a wait belongs to the nearest branch around it, its own included, in which links of its name have been made. It takes
 * no event of a link that was made in a branch beside that one.
 * @internal
 */
export class LinkOwners {
  /** By link id. */
  readonly #owners = new Map<string, Branch>();
  /** The event names for which links have been made in a branch or below it. */
  readonly #names = new Map<Branch, Set<string>>();

  /** A branch has asked for a link. */
  expect(owner: Branch, name: string): void {
    for (const branch of owner.lineage)
      this.#names.set(branch, (this.#names.get(branch) ?? new Set()).add(name.toLowerCase()));
  }

  add(url: string, owner: Branch): void {
    this.#owners.set(linkIdOf(url), owner);
  }

  isForAnother(event: EventRaised, waiting: Branch | undefined): boolean {
    const scope = event.linkId === undefined ? undefined : this.#scopeOf(waiting, event);
    if (!scope) return false;
    const owner = this.#owners.get(event.linkId ?? "");
    // An earlier execution has made that link, and nothing says that it was for the same question.
    if (!owner) return true;
    return !owner.lineage.includes(scope) && !scope.lineage.includes(owner);
  }

  /** Of the waits that could take a link's event, the first of those that are closest to the branch that made it. */
  nearestTo<Wait extends { branch: Branch | undefined }>(event: EventRaised, waits: readonly Wait[]): Wait | undefined {
    for (const around of this.#owners.get(event.linkId ?? "")?.lineage ?? []) {
      const found = waits.find(({ branch }) => this.#scopeOf(branch, event) === around);
      if (found) return found;
    }
    return undefined;
  }

  #scopeOf(waiting: Branch | undefined, { name }: EventRaised): Branch | undefined {
    return waiting?.lineage.find((branch) => this.#names.get(branch)?.has(name.toLowerCase()));
  }
}
