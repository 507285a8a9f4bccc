// Who the caller is, and stored API keys.

import { z } from "zod";
import type { Action } from "../common/actions.js";
import { ROLES } from "../common/roles.js";
import { declareOperations } from "./operation.js";
import { cursor, duration, narrow, nothing, text, time } from "./shapes.js";

const roles = z.array(z.enum(ROLES));
const key = z
  .object({
    id: text,
    name: text,
    tenant: text,
    appId: text.optional(),
    roles,
    createdAt: time,
    createdBy: text,
    expiresAt: time.optional(),
    revokedAt: time.optional(),
  })
  .meta({ id: "Key" });

export const ACCESS = declareOperations({
  getCaller: {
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
          actions: z.array(narrow(text).to<Action>()).describe("What its roles allow."),
          tenant: text,
          appId: text.optional(),
          tenants: z.array(text).describe('Those that the header Perdure-Tenant may choose. "*" stands for all.'),
          expiresAt: time.optional(),
        }),
      ],
    ],
  },
  createKey: {
    route: "POST /keys",
    action: "manageKeys",
    summary: "Make an API key, which is shown only this once",
    parameters: nothing,
    body: z.strictObject({
      name: text.describe("Its subject, in the audit log and as an assignee."),
      roles: roles.min(1),
      tenant: text.optional().describe('Default: the caller\'s. "*" stands for every tenant.'),
      appId: text.optional().describe("Whoever has the key is this app."),
      expiresIn: duration.optional(),
    }),
    answers: [[201, key.extend({ key: text })]],
    isSecret: true,
  },
  listKeys: {
    route: "GET /keys",
    action: "manageKeys",
    summary: "List the tenant's API keys, newest first",
    parameters: z.strictObject({ cursor }),
    answers: [[200, z.object({ keys: z.array(key), cursor })]],
  },
  revokeKey: {
    route: "DELETE /keys/{keyId}",
    action: "manageKeys",
    summary: "Revoke an API key, and end the streams that are open under it",
    parameters: z.strictObject({ keyId: text }),
    answers: [[204]],
  },
});
