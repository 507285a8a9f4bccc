import { type CallSite, captureStack, describeSite, ownerOf } from "../../common/call-site.js";
import { quote } from "../../common/errors.js";
import { type MistakeLog, quietly } from "../../common/mistakes/mistake-log.js";
import { Sampler } from "../../common/mistakes/sampler.js";
import type { Read, Source } from "./read-watch.js";
import { readCall } from "./source-text.js";

const STACK_DEPTH = 30;

const MENDS = { "Date.now()": "ctx.getCurrentUtcDateTime().getTime()", "Math.random()": "ctx.random()" };

/**
 * Tells which of one workflow's calls of `Date.now()` and `Math.random()` are mistakes.
 * @internal
 */
export class UnreplayableReads {
  readonly #workflow: string;
  readonly #sampler = new Sampler();
  readonly #log: MistakeLog;
  #isExamining = false;

  constructor(workflow: string, log: MistakeLog) {
    this.#workflow = workflow;
    this.#log = log;
  }

  /** To be called from within `wrapper`. */
  note(source: Source, wrapper: Read): void {
    if (this.#isExamining || !this.#sampler.shouldLook()) return;
    // The logger may read the clock too.
    this.#isExamining = true;
    quietly(() => this.#examine(source, captureStack(wrapper, STACK_DEPTH)()));
    this.#isExamining = false;
  }

  #examine(source: Source, frames: readonly CallSite[]): void {
    const sites = frames.filter((site) => ownerOf(site) === "application");
    const [site, outermost] = [sites[0], sites.at(-1)];
    const isByLibrary = frames.some((frame) => ownerOf(frame) === "dependency" && !frame.file.startsWith("node:"));
    if (!site || !outermost || site !== frames[0] || isByLibrary || !mayReachWorkflow(source, sites)) return;
    const via = outermost === site ? "" : ` (through the call at ${describeSite(outermost)})`;
    this.#log.tell(
      source,
      site,
      `Workflow ${quote(this.#workflow)} calls ${source}${via}, which gives another value each time that the workflow ` +
        `is replayed, as after a restart. Use ${MENDS[source]}, or get the value from an activity.`,
    );
  }
}

/**
 * A value that only goes into a log does no harm. A call whose result is dropped and that reads the clock is taken for
 * a log too. One that draws a random number is not: it is more likely a shuffle in place.
 */
function mayReachWorkflow(source: Source, sites: readonly CallSite[]): boolean {
  return sites.every((site) => {
    const call = readCall(site);
    if (!call) return sites.length === 1;
    const isDropped = call.fate === "dropped" || call.fate === "voided";
    return !call.isInLogging && !(isDropped && source === "Date.now()");
  });
}
