import type { ACCESS } from "../../src/api/access.js";
import { dateOf, toPositiveMillis } from "../../src/common/duration.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { may } from "../auth/principal.js";
import { ACTIONS } from "../auth/rules.js";
import type { Handlers } from "./handler.js";

const MAX_LIFETIME = 36_500 * 86_400_000;
export const ACCESS_HANDLERS: Handlers<typeof ACCESS> = {
  async getCaller(_, { operations: { principal } }) {
    const { subject, via, roles, groups, tenants, expiresAt } = principal.identity;
    const actions = ACTIONS.filter((action) => may(principal, action));
    const authenticated = via !== "none";
    return {
      subject,
      authenticated,
      roles,
      groups,
      actions,
      tenant: principal.tenant,
      appId: principal.appId,
      tenants,
      expiresAt: dateOf(expiresAt),
    };
  },

  createKey(_, { operations, request }, { expiresIn, ...wanted }) {
    const lifetime = expiresIn === undefined ? undefined : toPositiveMillis("expiresIn", expiresIn);
    if (lifetime && lifetime > MAX_LIFETIME)
      throw new InvalidArgumentError("expiresIn must be at most 36500d. Leave it out for a key that never expires.");
    return operations.keys.create({ ...wanted, lifetime }, request);
  },

  listKeys: (parameters, { operations }) => operations.keys.list(parameters.cursor),

  revokeKey: ({ keyId }, { operations }) => operations.keys.revoke(keyId),
};
