// The entry point `perdure/embedded`. It is not for users: it exists only so that `process.run` can load the engine on
// demand, since the SDK never imports the sidecar. To run a sidecar in your process, use `perdure/sidecar`.

import "../../src/bundled-require.js";
import { WorkflowClient } from "../../src/client/client.js";
import type { LoggerOptions } from "../../src/common/logger.js";
import type { Embedded } from "../../src/process/in-process.js";
import { WorkflowRuntime } from "../../src/worker/runtime.js";
import { systemEnvironment } from "../runtime/environment.js";
import { SILENT_LOG, startEngineInMemory } from "./engine.js";
import { inProcessConnection } from "./in-process.js";

/**
 * The engine behind `process.run`: on the real clock, with its store in memory, and without a port.
 * @internal
 */
export async function startEmbedded(logger: LoggerOptions | undefined): Promise<Embedded> {
  const engine = await startEngineInMemory(systemEnvironment(SILENT_LOG));
  const options = { logger, ...inProcessConnection(engine.supervisor) };
  const [runtime, client] = [new WorkflowRuntime(options), new WorkflowClient(options)];
  async function stop(): Promise<void> {
    await runtime.stop({ timeout: 0 });
    await client.stop();
    await engine.stop();
  }
  return { runtime, client, stop };
}
