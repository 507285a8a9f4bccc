import { NotFoundError } from "../../src/common/errors.js";
import { completed } from "../../src/common/history-events.js";
import { encode } from "../../src/common/protobuf.js";
import type { LinkCreated } from "../../src/wire/gen/perdure/v1/history.js";
import { type Instance, Link } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import type { RevokeLink, UseLink } from "./external-commands.js";
import { raise } from "./inbox.js";
import { hasEnded, originOf } from "./instance.js";
import { KEYS } from "./lookups.js";

const REFUSALS = {
  invalid: "This link is not valid. Check that it was copied whole.",
  expired: "This link has expired.",
  used: "This link has already been used, or has been withdrawn.",
  ended: "What this link belongs to has ended.",
};

/** It says nothing of the instance, since anyone who has the link reads it. */
export class LinkRefusal extends NotFoundError {
  constructor(readonly reason: keyof typeof REFUSALS) {
    super(REFUSALS[reason]);
  }
}

export function createLink(draft: Draft, instance: Instance, link: LinkCreated, context: DecisionContext): void {
  const { token, url } = context.newLink();
  const body = encode(Link, { ...link, executionId: originOf(instance, link.taskId) });
  draft.addLookup(instance, { kind: "link", key: KEYS.link(token), body });
  instance.openLinks = [...instance.openLinks, link.taskId];
  draft.enqueue(instance, completed(link.taskId, JSON.stringify(url)), context.now);
}

export function checkUsable(instance: Instance | undefined, link: Link, now: number): asserts instance is Instance {
  if (!instance || hasEnded(instance) || !isOwn(instance, link)) throw new LinkRefusal("ended");
  if (!instance.openLinks.includes(link.taskId)) throw new LinkRefusal("used");
  if (link.expiresAt !== undefined && link.expiresAt <= now) throw new LinkRefusal("expired");
}

export function redeemLink(draft: Draft, { link, linkId, payload, actor }: UseLink, context: DecisionContext): boolean {
  const { instance } = draft;
  checkUsable(instance, link, context.now);
  raise(draft, { type: "raise", name: link.name, payload, linkId, actor }, context);
  closeLinks(instance, new Set([link.taskId]));
  return true;
}

/** Also on an instance that has failed, whose links a rewind would bring back. */
export function revokeLink(draft: Draft, { link }: RevokeLink, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance || !isOwn(instance, link)) throw new LinkRefusal("ended");
  if (!instance.openLinks.includes(link.taskId)) throw new LinkRefusal("used");
  closeLinks(instance, new Set([link.taskId]));
  draft.touch(instance, hasEnded(instance) ? instance.updatedAt : context.now);
  return true;
}

export function closeLinks(instance: Instance, taskIds: ReadonlySet<number>): void {
  instance.openLinks = instance.openLinks.filter((taskId) => !taskIds.has(taskId));
}

function isOwn(instance: Instance, { executionId, taskId }: Link): boolean {
  return originOf(instance, taskId) === executionId;
}
