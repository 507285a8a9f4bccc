import { WorkflowClient } from "../../src/client/client.js";
import type { LoggerOptions } from "../../src/common/logger.js";
import type { Embedded } from "../../src/process/in-process.js";
import { IN_PROCESS } from "../../src/wire/transport.js";
import { WorkflowRuntime } from "../../src/worker/runtime.js";
import { resolveSettings } from "../config/settings.js";
import { dialInProcess } from "./in-process.js";
import { systemEnvironment } from "../runtime/environment.js";
import { Supervisor } from "../runtime/supervisor.js";
import { openDatabase } from "../store/open.js";
import { createStore } from "../store/store.js";

const ignore = (): void => {};

/**
 * The engine behind `process.run`: on the real clock, with its store in memory, and without a port.
 * @internal
 */
export async function startEmbedded(logger: LoggerOptions | undefined): Promise<Embedded> {
  const settings = resolveSettings();
  const database = await openDatabase(":memory:", { ...settings.postgres, patience: settings.cluster.lease });
  const environment = systemEnvironment({ debug: ignore, info: ignore, warn: ignore, error: ignore });
  const supervisor = new Supervisor(createStore(database), settings, environment);
  await supervisor.start();
  const connection = { logger, address: "in-process:1", [IN_PROCESS]: dialInProcess(Promise.resolve(supervisor)) };
  const [runtime, client] = [new WorkflowRuntime(connection), new WorkflowClient(connection)];
  async function stop(): Promise<void> {
    await runtime.stop({ timeout: 0 });
    await client.stop();
    await supervisor.stop();
    await database.close();
  }
  return { runtime, client, stop };
}
