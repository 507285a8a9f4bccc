import type { WORKERS } from "../../src/api/workers.js";
import type { Handlers } from "./handler.js";

export const WORKER_HANDLERS: Handlers<typeof WORKERS> = {
  listWorkers: async (_, { operations }) => ({
    workers: (await operations.watching.workers()).map(({ steps: _, ...worker }) => worker),
  }),
};
