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
