import { getHeapStatistics } from "node:v8";
import { PROBE_INTERVAL, type Verdict } from "./watchdog-thread.js";

/**
 * A call of user code, as the watchdog sees it.
 * @internal
 */
export interface WatchedCall {
  /** For how many milliseconds it may hold the thread without progress. */
  readonly limit: number;
  readonly progress: number;
  /** Called just before it is terminated, and again if a loop has slipped past that between two microtasks. */
  interrupt(overrun: Overrun): void;
}

/** @internal */
export interface Overrun {
  readonly millis: number;
  readonly isFillingHeap: boolean;
  /** The stack's frames, innermost first. */
  readonly frames: readonly string[];
  /** It is inside Node's own code, whose state may be left broken. */
  readonly isInsideNode: boolean;
}

interface Observation {
  readonly call: WatchedCall;
  readonly beat: number;
  readonly progress: number;
  readonly freeHeap: number;
  millis: number;
  seenAt: number;
}

/** A longer gap between probes is a pause of the process or a native call, and is not held against the code. */
const MAX_GAP = 3 * PROBE_INTERVAL;
/** Before the first probe, the event loop has stood still for about this long. */
const UNOBSERVED = 2 * PROBE_INTERVAL;
/** How long it looks for a moment at which the code is outside Node's own. */
const MAX_SEARCH = 10_000;
const MAX_FRAMES = 30;
const WITH_LINE = /:\d+\)?$/;
const OF_NODE = /(^|\()node:/;
const OF_ASYNC_HOOK = /emit\w*(Native|Hook) .*node:internal\/async_hooks/;

/**
 * Decides, at each probe of a blocked thread, whether the call that holds it has had its time.
 * @internal
 */
export class Watchdog {
  #observation: Observation | undefined;

  /** Runs on top of the blocked code's stack. Without a call, that code is the application's, and is left alone. */
  probe(call: WatchedCall | undefined, beat: number): Verdict {
    // Somebody may be looking at the code in a debugger.
    if (process.getBuiltinModule("node:inspector").url() !== undefined) return "wait";
    if (!call) return "wait";
    const { millis, freeHeap } = this.#observe(call, beat);
    // A loop that allocates would end the process before its time is up.
    const isFillingHeap = freeHeapNow() < freeHeap / 2;
    if (millis < call.limit && !isFillingHeap) return "wait";

    const frames = interruptedFrames();
    const isInsideNode = areInsideNode(frames);
    if (isInsideNode && millis < call.limit + MAX_SEARCH) return "probe again";
    call.interrupt({ millis, isFillingHeap, frames, isInsideNode });
    return "terminate";
  }

  #observe(call: WatchedCall, beat: number): Observation {
    const [last, now, { progress }] = [this.#observation, performance.now(), call];
    if (last?.call === call && last.beat === beat && last.progress === progress) {
      last.millis += Math.min(now - last.seenAt, MAX_GAP);
      last.seenAt = now;
      return last;
    }
    const millis = last?.beat === beat ? 0 : UNOBSERVED;
    this.#observation = { call, beat, progress, freeHeap: freeHeapNow(), millis, seenAt: now };
    return this.#observation;
  }
}

/** A built-in function has no line, and counts as part of its caller. */
function areInsideNode(frames: readonly string[]): boolean {
  const innermost = frames.find((frame) => WITH_LINE.test(frame));
  return !innermost || OF_NODE.test(innermost) || frames.some((frame) => OF_ASYNC_HOOK.test(frame));
}

function freeHeapNow(): number {
  const heap = getHeapStatistics();
  return heap.heap_size_limit - heap.used_heap_size;
}

/** Those below the probe, whose own outermost frame is the inspector's nameless script. */
function interruptedFrames(): string[] {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = MAX_FRAMES;
  const { stack } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  const frames = String(stack)
    .split("\n")
    .map((line) => line.replace(/^\s*at /, ""));
  return frames.slice(frames.findIndex((frame) => /<anonymous>:1:\d+\)?$/.test(frame)) + 1);
}
