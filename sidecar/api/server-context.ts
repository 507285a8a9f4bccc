import type { Guard } from "../auth/guard.js";
import type { Principal } from "../auth/principal.js";
import type { Certificates } from "../config/certificates.js";
import type { Settings } from "../config/settings.js";
import type { Operations } from "../operations/operations.js";
import type { Environment } from "../runtime/environment.js";
import type { Metrics } from "../runtime/metrics.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { BodyBudget } from "./body-budget.js";

/** What all RPCs and routes share. */
export interface ServerContext extends Environment {
  readonly settings: Settings;
  readonly supervisor: Supervisor;
  readonly guard: Guard;
  /** Workers have their own, since a caller's body may stay until a worker has answered. */
  readonly bodies: { readonly ofCallers: BodyBudget; readonly ofWorkers: BodyBudget };
  readonly metrics: Metrics;
  readonly tls: Certificates | undefined;
  operationsOf(principal: Principal, options?: { isPaced: boolean }): Operations;
}
