// The workers that are connected.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { nothing, text, time } from "./shapes.js";

const worker = z
  .object({
    id: text,
    appId: text.optional(),
    sidecarId: text,
    connectedAt: time,
    takesAny: z.boolean().describe("A worker of another SDK that does not say what it has."),
    workflows: z.array(z.object({ name: text, versions: z.array(text) })),
    activities: z.array(text),
    entities: z.array(text),
  })
  .meta({ id: "Worker" });

export const WORKERS = declareOperations({
  listWorkers: {
    route: "GET /workers",
    action: "read",
    summary: "List the workers of all sidecars, and what they have registered",
    parameters: nothing,
    answers: [[200, z.object({ workers: z.array(worker) })]],
  },
});
