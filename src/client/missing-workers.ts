import { applicationSiteIn, type CallStack, captureStack } from "../common/call-site.js";
import { type MistakeLog, quietly, STACK_DEPTH } from "../common/mistakes/mistake-log.js";
import { Samplers } from "../common/mistakes/sampler.js";

/**
 * Has the sidecar check that a worker can take an instance's work.
 * @internal
 */
export interface WorkerCheck {
  /** The instance that the call waits for. Without it, the check is of the call's own start. */
  readonly waitsFor: string | undefined;
  /** Called with the sidecar's words, if no worker can. */
  readonly onMissing: (reason: string) => void;
}

/**
 * Warns of starts and waits that no connected worker can serve.
 * @internal
 */
export class MissingWorkers {
  readonly #log: MistakeLog;
  readonly #samplers = new Samplers();

  constructor(log: MistakeLog) {
    this.#log = log;
  }

  /** Only a sample of the calls with one key is checked. To be called while the application's call is on the stack. */
  checkOf(key: string, waitsFor: string | undefined): WorkerCheck | undefined {
    if (!this.#samplers.of(key).shouldLook()) return undefined;
    const stack = captureStack(this.checkOf, STACK_DEPTH);
    return { waitsFor, onMissing: (reason) => quietly(() => this.#tell(reason, stack)) };
  }

  #tell(reason: string, stack: CallStack): void {
    this.#log.tell(
      reason,
      applicationSiteIn(stack),
      `${reason} The instance waits until one has. Check the name, and that a runtime has registered it and has been ` +
        "started. A minifier renames functions, but not what defineWorkflow and defineActivity have named.",
    );
  }
}
