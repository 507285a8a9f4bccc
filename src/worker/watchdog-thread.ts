import { randomUUID } from "node:crypto";
import { clearInterval, setInterval } from "node:timers";
import { Worker } from "node:worker_threads";

/**
 * What the main thread makes of the code that a probe has found running.
 * @internal
 */
export type Verdict = "wait" | "probe again" | "terminate";

/** @internal */
export const PROBE_INTERVAL = 100;

// The cells of the memory that both threads share.
const BEAT = 0;
const ANSWER = 1;
const NO_ANSWER = 0;
const ANSWERS: Record<Verdict, number> = { wait: 1, "probe again": 2, terminate: 3 };
const HANDOVER_TIMEOUT = 5_000;

/** Text and not a file, so that a bundled application needs nothing beside its bundle. */
const SOURCE = `
const { Session } = require("node:inspector");
const { setTimeout: sleep } = require("node:timers/promises");
const { cells, expression } = require("node:worker_threads").workerData;

async function probe() {
  const session = new Session();
  session.connectToMainThread();
  Atomics.store(cells, ${ANSWER}, ${NO_ANSWER});
  session.post("Runtime.evaluate", { expression, silent: true });
  Atomics.wait(cells, ${ANSWER}, ${NO_ANSWER});
  const answer = Atomics.load(cells, ${ANSWER});
  if (answer === ${ANSWERS.terminate}) {
    const terminated = new Promise((resolve) => session.post("Runtime.terminateExecution", resolve));
    Atomics.store(cells, ${ANSWER}, ${NO_ANSWER});
    await Promise.race([terminated, sleep(${HANDOVER_TIMEOUT})]);
  }
  session.disconnect();
  await sleep(answer === ${ANSWERS["probe again"]} ? 0 : ${PROBE_INTERVAL});
}

(async () => {
  for (;;) {
    const beat = Atomics.load(cells, ${BEAT});
    await sleep(${2 * PROBE_INTERVAL});
    while (Atomics.load(cells, ${BEAT}) === beat) await probe();
  }
})();
`;

/**
 * A thread that notices when the event loop stands still. It then has `probe` called again and again on the main
 * thread, in the middle of whatever runs there, and terminates that code if `probe` says so.
 * @internal
 */
export class WatchdogThread {
  readonly #cells = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  /** The inspector can reach only what is global. */
  readonly #key = `perdure.watchdog.${randomUUID()}`;
  readonly #thread: Worker;
  readonly #beating: NodeJS.Timeout;

  /** `beat` stays the same for as long as the event loop stands still. */
  constructor(probe: (beat: number) => Verdict, onError: (error: Error) => void) {
    const workerData = { cells: this.#cells, expression: `globalThis[Symbol.for("${this.#key}")]?.()` };
    // Without the application's flags and variables, which would load its preloaded modules once more.
    this.#thread = new Worker(SOURCE, { eval: true, workerData, execArgv: [], env: {}, name: "perdure watchdog" });
    this.#thread.on("error", onError).unref();
    this.#beating = setInterval(() => Atomics.add(this.#cells, BEAT, 1), PROBE_INTERVAL).unref();
    Object.defineProperty(globalThis, Symbol.for(this.#key), { configurable: true, value: () => this.#answer(probe) });
  }

  async stop(): Promise<void> {
    clearInterval(this.#beating);
    Reflect.deleteProperty(globalThis, Symbol.for(this.#key));
    await this.#thread.terminate();
  }

  #answer(probe: (beat: number) => Verdict): void {
    let verdict: Verdict = "wait";
    try {
      verdict = probe(Atomics.load(this.#cells, BEAT));
    } finally {
      Atomics.store(this.#cells, ANSWER, ANSWERS[verdict]);
      Atomics.notify(this.#cells, ANSWER);
    }
    if (verdict !== "terminate") return;
    // The code must not go on until the request is queued, or that could hit other code. This spins because the code
    // may itself be in `Atomics.wait`, which does not nest.
    const deadline = performance.now() + HANDOVER_TIMEOUT;
    while (Atomics.load(this.#cells, ANSWER) === ANSWERS.terminate && performance.now() < deadline);
  }
}
