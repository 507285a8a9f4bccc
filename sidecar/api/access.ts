import { z } from "zod";
import { dateOf, toPositiveMillis } from "../../src/common/duration.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { ROLES } from "../../src/common/roles.js";
import { may } from "../auth/principal.js";
import { ACTIONS } from "../auth/rules.js";
import { endpoint } from "./endpoint.js";
import { cursor, duration, nothing, text, time } from "./shapes.js";

// Who the caller is, and stored API keys.

const MAX_LIFETIME = 36_500 * 86_400_000;
const roles = z.array(z.enum(ROLES));
const key = z
  .object({
    id: text,
    name: text,
    tenant: text,
    roles,
    createdAt: time,
    createdBy: text,
    expiresAt: time.optional(),
    revokedAt: time.optional(),
  })
  .meta({ id: "Key" });

export const ACCESS = [
  endpoint({
    name: "getCaller",
    route: "GET /me",
    action: "connect",
    summary: "Read what the caller's credential stands for",
    parameters: nothing,
    answers: [
      [
        200,
        z.object({
          subject: text,
          authenticated: z.boolean(),
          roles,
          groups: z.array(text),
          actions: z.array(text).describe("What its roles allow."),
          tenant: text,
          tenants: z.array(text).describe('Those that the header Perdure-Tenant may choose. "*" stands for all.'),
          expiresAt: time.optional(),
        }),
      ],
    ],
    async run(_, { operations: { principal } }) {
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
        tenants,
        expiresAt: dateOf(expiresAt),
      };
    },
  }),
  endpoint({
    name: "createKey",
    route: "POST /keys",
    action: "manageKeys",
    summary: "Make an API key, which is shown only this once",
    parameters: nothing,
    body: z.strictObject({
      name: text.describe("Its subject, in the audit log and as an assignee."),
      roles: roles.min(1),
      tenant: text.optional().describe('Default: the caller\'s. "*" stands for every tenant.'),
      expiresIn: duration.optional(),
    }),
    answers: [[201, key.extend({ key: text })]],
    isSecret: true,
    run(_, { operations, request }, { expiresIn, ...wanted }) {
      const lifetime = expiresIn === undefined ? undefined : toPositiveMillis("expiresIn", expiresIn);
      if (lifetime && lifetime > MAX_LIFETIME)
        throw new InvalidArgumentError("expiresIn must be at most 36500d. Leave it out for a key that never expires.");
      return operations.keys.create({ ...wanted, lifetime }, request);
    },
  }),
  endpoint({
    name: "listKeys",
    route: "GET /keys",
    action: "manageKeys",
    summary: "List the tenant's API keys, newest first",
    parameters: z.strictObject({ cursor }),
    answers: [[200, z.object({ keys: z.array(key), cursor })]],
    run: (parameters, { operations }) => operations.keys.list(parameters.cursor),
  }),
  endpoint({
    name: "revokeKey",
    route: "DELETE /keys/{keyId}",
    action: "manageKeys",
    summary: "Revoke an API key, and end the streams that are open under it",
    parameters: z.strictObject({ keyId: text }),
    answers: [[204]],
    run: ({ keyId }, { operations }) => operations.keys.revoke(keyId),
  }),
];
