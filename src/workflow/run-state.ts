import type { Logger } from "../logger.js";
import { Ledger } from "./ledger.js";
import { Mailbox } from "./mailbox.js";
import { TaskScope } from "./task.js";

export type Protocol = "native" | "standard";

/** What one run of a workflow's code knows. The context changes it from within, and the replay driver from without. */
export class RunState {
  readonly scope = new TaskScope();
  readonly ledger = new Ledger();
  readonly mailbox = new Mailbox();
  /** What random values come from: the execution's id, or that of the execution whose history it has copied. */
  seed: string;
  now = 0;
  replaying = true;
  historyIsLong = false;
  /** True only while the driver is running the workflow's code. */
  active = false;
  /** What the current turn set, if it did. */
  customStatus: string | undefined;
  continuation: { input: string | undefined; keepEvents: boolean } | undefined;

  constructor(
    readonly instanceId: string,
    readonly executionId: string,
    readonly logger: Logger,
    readonly protocol: Protocol,
  ) {
    this.seed = executionId;
  }
}
