import type { Guard } from "../auth/guard.js";
import type { Principal } from "../auth/principal.js";
import type { Certificates } from "../config/certificates.js";
import type { Settings } from "../config/settings.js";
import type { Operations } from "../operations/operations.js";
import type { Environment } from "../runtime/environment.js";
import type { Metrics } from "../runtime/metrics.js";
import type { Supervisor } from "../runtime/supervisor.js";

/** What all RPCs and routes share. */
export interface ServerContext extends Environment {
  readonly settings: Settings;
  readonly supervisor: Supervisor;
  readonly guard: Guard;
  readonly metrics: Metrics;
  readonly tls: Certificates | undefined;
  operationsOf(principal: Principal, options?: { isPaced: boolean }): Operations;
}
