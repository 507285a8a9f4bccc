import { type CallSite, captureStack, describeSite, ownerOf } from "../../common/call-site.js";
import { quote } from "../../common/errors.js";
import { type MistakeLog, quietly } from "../../common/mistakes/mistake-log.js";
import type { Sampler } from "../../common/mistakes/sampler.js";
import { readCall } from "./source-text.js";

const STACK_DEPTH = 30;

const MENDS = { "Date.now()": "ctx.getCurrentUtcDateTime().getTime()", "Math.random()": "ctx.random()" };

type Source = keyof typeof MENDS;
type Read = () => number;

/**
 * Notices when one execution's code calls `Date.now()` or `Math.random()`. They give what they always give.
 *
 * `new Date()` is left alone: only another `Date` class could notice it, and code that compares constructors would then
 * behave otherwise.
 * @internal
 */
export class UnreplayableReads {
  readonly #workflow: string;
  readonly #sampler: Sampler;
  readonly #log: MistakeLog;
  #isExamining = false;

  constructor(workflow: string, sampler: Sampler, log: MistakeLog) {
    this.#workflow = workflow;
    this.#sampler = sampler;
    this.#log = log;
  }

  /** Replaces the two functions. Returns the function that puts them back, which may be called more than once. */
  watch(isByWorkflow: () => boolean): () => void {
    const [clock, realNow, realRandom] = [Date, Date.now, Math.random];
    const now = this.#watched("Date.now()", realNow, isByWorkflow);
    const random = this.#watched("Math.random()", realRandom, isByWorkflow);
    try {
      clock.now = now;
      Math.random = random;
    } catch {
      // The built-in objects are frozen.
    }
    return () => {
      if (clock.now === now) clock.now = realNow;
      if (Math.random === random) Math.random = realRandom;
    };
  }

  #watched(source: Source, real: Read, isByWorkflow: () => boolean): Read {
    const examine = (): void => {
      if (this.#isExamining || !isByWorkflow() || !this.#sampler.shouldLook()) return;
      // The logger may read the clock too.
      this.#isExamining = true;
      quietly(() => this.#examine(source, captureStack(watched, STACK_DEPTH)()));
      this.#isExamining = false;
    };
    function watched(this: unknown): number {
      examine();
      return real.call(this);
    }
    return watched;
  }

  #examine(source: Source, frames: readonly CallSite[]): void {
    const sites = frames.filter((site) => ownerOf(site) === "application");
    const [site, outermost] = [sites[0], sites.at(-1)];
    const isByLibrary = frames.some((frame) => ownerOf(frame) === "dependency" && !frame.file.startsWith("node:"));
    if (!site || !outermost || site !== frames[0] || isByLibrary || !mayReachWorkflow(sites)) return;
    const via = outermost === site ? "" : ` (through the call at ${describeSite(outermost)})`;
    this.#log.tell(
      source,
      site,
      `Workflow ${quote(this.#workflow)} calls ${source}${via}, which gives another value each time that the workflow ` +
        `is replayed, as after a restart. Use ${MENDS[source]}, or get the value from an activity.`,
    );
  }
}

/** A value that only goes into a log, or into a call whose result is dropped, does no harm. */
function mayReachWorkflow(sites: readonly CallSite[]): boolean {
  return sites.every((site) => {
    const call = readCall(site);
    return call ? !call.isInLogging && call.fate !== "dropped" && call.fate !== "voided" : sites.length === 1;
  });
}
