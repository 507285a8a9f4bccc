// Stored definitions: their drafts, their versions, and the steps that they can use.

import { z } from "zod";
import type { CatalogEntry } from "../process/catalog.js";
import { declareOperations } from "./operation.js";
import { cursor, definitionFault, narrow, nothing, text, time } from "./shapes.js";

const ofDefinition = z.strictObject({ name: text });
const source = z
  .union([z.string(), z.record(z.string(), z.unknown()).transform((value) => JSON.stringify(value, null, 2))])
  .describe("YAML or JSON text, which is kept as it is written, or the definition as an object.");
const faults = z.array(definitionFault);
const warnings = faults.describe("What the definition may do, but its author is unlikely to mean.");
const strict = z.boolean().optional().describe("Warnings count as faults.");
const version = z.object({ version: z.int(), createdAt: time, createdBy: text });
const step = narrow(z.looseObject({ type: text, title: z.string(), category: z.string() })).to<CatalogEntry>();

export const DEFINITIONS = declareOperations({
  listDefinitions: {
    route: "GET /definitions",
    action: "read",
    summary: "List stored definitions, in the order of their names",
    parameters: z.strictObject({ cursor }),
    answers: [
      [
        200,
        z.object({
          definitions: z.array(
            z.object({ name: text, latestVersion: z.int().optional(), hasDraft: z.boolean(), updatedAt: time }),
          ),
          cursor,
        }),
      ],
    ],
  },
  checkDefinition: {
    route: "POST /definitions/check",
    action: "writeDefinition",
    summary: "Find every fault and warning of a definition, and store nothing",
    parameters: z.strictObject({ strict }),
    body: z.strictObject({ source }),
    answers: [[200, z.object({ name: text.optional().describe("Present if there are no faults."), faults, warnings })]],
  },
  getDefinition: {
    route: "GET /definitions/{name}",
    action: "read",
    summary: "Read a version of a definition, and list the others",
    parameters: ofDefinition.extend({
      version: z.int32().min(0).optional().describe("0 is the draft. Default: the latest."),
    }),
    answers: [
      [200, version.extend({ name: text, source: z.string(), hasDraft: z.boolean(), versions: z.array(version) })],
    ],
  },
  deleteDefinition: {
    route: "DELETE /definitions/{name}",
    action: "writeDefinition",
    summary: "Delete a definition that has no live instance, with its versions and triggers",
    parameters: ofDefinition,
    answers: [[204]],
  },
  saveDraft: {
    route: "PUT /definitions/{name}/draft",
    action: "writeDefinition",
    summary: "Save the draft, whatever faults it has",
    parameters: ofDefinition,
    body: z.strictObject({
      source,
      replaces: z.string().optional().describe("The text that was edited. If the draft is another by now: 409."),
    }),
    answers: [[200, z.object({ faults, warnings })]],
  },
  deleteDraft: {
    route: "DELETE /definitions/{name}/draft",
    action: "writeDefinition",
    summary: "Discard the draft",
    parameters: ofDefinition,
    answers: [[204]],
  },
  publishDefinition: {
    route: "POST /definitions/{name}/publish",
    action: "writeDefinition",
    summary: "Publish the draft, or this source, as the next version. One with faults gets 422",
    parameters: ofDefinition.extend({ strict }),
    body: z.strictObject({ source: source.optional() }),
    answers: [[201, z.object({ name: text, version: z.int(), warnings })]],
  },
  listSteps: {
    route: "GET /steps",
    action: "read",
    summary: "List the steps that a definition can use: the built-in ones, and those of connected workers",
    parameters: nothing,
    answers: [[200, z.object({ steps: z.array(step) })]],
  },
});
