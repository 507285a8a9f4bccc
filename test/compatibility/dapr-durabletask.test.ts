import * as sdk from "@dapr/durabletask-js";
import { PurgeInstanceCriteria } from "@dapr/durabletask-js/orchestration/orchestration-purge-criteria.js";
import { it } from "vitest";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { connect, runManageAndPurge } from "./durable-task.js";

it.each(DATABASES)("@dapr/durabletask-js runs, manages and purges instances on %s", async (db) => {
  await runManageAndPurge(await connect(sdk, (await startStack({ db })).address), PurgeInstanceCriteria);
});
