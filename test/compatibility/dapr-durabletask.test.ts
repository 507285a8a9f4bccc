import * as sdk from "@dapr/durabletask-js";
import { PurgeInstanceCriteria } from "@dapr/durabletask-js/orchestration/orchestration-purge-criteria.js";
import { describe, it } from "vitest";
import { atLeast } from "../support/stores.js";
import { callBothWays, manageAcrossKill } from "./durable-task.js";

describe.each(atLeast("postgres"))("@dapr/durabletask-js on %s", (db) => {
  it("makes every call, across a killed sidecar", async () => {
    await manageAcrossKill(sdk, db, PurgeInstanceCriteria);
  });

  it("calls our activities and children, and we call its", () => callBothWays(sdk, db));
});
