import type { PROCESSES } from "../../src/api/processes.js";
import { quote, TimeoutError } from "../../src/common/errors.js";
import { millisIn } from "./conversions.js";
import type { Handlers } from "./handler.js";

export const PROCESS_HANDLERS: Handlers<typeof PROCESSES> = {
  migrateInstance: ({ instanceId }, { operations, request }, order) =>
    operations.migrations.migrate(instanceId, order, request),

  async listStepCalls({ wait, ...query }, { operations, cancellation }) {
    const page = await operations.watching.bounded(millisIn("wait", wait), cancellation, (limited) =>
      operations.stepCalls(query, limited),
    );
    if (page === undefined)
      throw new TimeoutError(`No worker gave the calls of instance ${quote(query.instanceId)} within the wait.`);
    return { calls: [], ...JSON.parse(page) };
  },
};
