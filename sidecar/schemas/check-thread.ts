import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { InvalidArgumentError, messageOf, UnavailableError } from "../../src/common/errors.js";
import { clearTimeout, setTimeout } from "../../src/common/timers.js";
import { installedFile } from "../installed-package.js";
import type { ThreadAnswer, ThreadRequest } from "./thread-main.js";
import type { Verdict } from "./validator.js";

const IDLE_TIME = 60_000;

/** Runs one check at a time. Its thread starts when there is work, and keeps no process alive when there is none. */
export class CheckThread {
  #worker: Worker | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  async run(request: ThreadRequest): Promise<Verdict> {
    const answer = await this.#ask(request);
    if ("verdict" in answer) return answer.verdict;
    if ("refusal" in answer) throw new InvalidArgumentError(answer.refusal);
    // It was interrupted at any point, so its caches may be half written.
    this.#stop();
    throw new InvalidArgumentError(
      `Checking the data against its schema took more than ${request.millis} ms (limits.schemaTime). ` +
        "A pattern with look-around or a back-reference, or deeply nested references, may be the cause.",
    );
  }

  async #ask(request: ThreadRequest): Promise<ThreadAnswer> {
    clearTimeout(this.#idleTimer);
    try {
      const worker = this.#worker ?? this.#start();
      worker.ref();
      worker.postMessage(request);
      const [answer] = await once(worker, "message");
      worker.unref();
      this.#idleTimer = setTimeout(() => this.#stop(), IDLE_TIME).unref();
      return answer;
    } catch (cause) {
      this.#stop();
      throw new UnavailableError(`The thread that checks schemas has failed: ${messageOf(cause)}`, { cause });
    }
  }

  #start(): Worker {
    // Without the flags of this process, whose loaders and agents it has no use for.
    const worker = new Worker(installedFile("dist/sidecar/schemas/thread-main.js"), { execArgv: [], env: {} });
    // A check that is under way hears of it through `once`.
    worker.on("error", () => this.#worker === worker && this.#stop());
    this.#worker = worker;
    return worker;
  }

  #stop(): void {
    void this.#worker?.terminate();
    this.#worker = undefined;
  }
}
