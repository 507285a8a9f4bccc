import { recognizeAcrossCopies } from "../../src/common/copies.js";
import { messageOf, PerdureError } from "../../src/common/errors.js";
import { nextTask } from "../../src/common/timers.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { WorkerSettings } from "../../src/worker/settings.js";
import { Execution } from "../../src/workflow/execution.js";

/** A workflow's code does not follow a history: it has changed, or it does not do the same each time. */
export class ReplayError extends PerdureError {
  override name = "ReplayError";
  override readonly code = "MISUSE";
}

recognizeAcrossCopies({ ReplayError });

/** Each replay runs with a clock far in the future or the past, and with very high or very low random numbers. */
const DISTORTIONS = [
  { shift: 1_000.3 * 86_400_000, random: 0.999 },
  { shift: -1_000.7 * 86_400_000, random: 0 },
];
/** The clock also advances between two readings. */
const TICK = 37 * 60_000;
/** After this many draws the numbers are random again, or a loop that draws until it gets a new one would never end. */
const FIXED_RANDOM_DRAWS = 100;

/** @internal */
export async function replay(settings: WorkerSettings, instanceId: string, history: readonly Event[]): Promise<void> {
  const execution = executionFor(settings, instanceId, history, false);
  await follow(execution, history).catch((cause) => {
    throw new ReplayError(messageOf(cause), { cause });
  });
}

/**
 * Replays a history under other clocks and other random numbers, and compares inputs too.
 * @internal
 */
export async function checkDeterminism(
  settings: WorkerSettings,
  instanceId: string,
  history: readonly Event[],
): Promise<void> {
  const events = withoutCopiedInputs(history);
  for (const distortion of DISTORTIONS) {
    const execution = executionFor(settings, instanceId, history, true);
    const culprits = new Set<string>();
    // A replay needs only microtasks, so from the start of a task nothing else runs until the globals are back.
    await nextTask();
    const restore = distort(distortion, (name) => execution.isRunningCode && Boolean(culprits.add(name)));
    try {
      await follow(execution, events);
    } catch (cause) {
      const blame =
        culprits.size > 0
          ? `It calls ${[...culprits].join(" and ")}. Use ctx.getCurrentUtcDateTime() and ctx.random(), or an activity.`
          : "It depends on something that has changed, such as randomUUID() or a variable outside it.";
      throw new ReplayError(`A workflow is not deterministic. ${blame} ${messageOf(cause)}`, { cause });
    } finally {
      restore();
    }
  }
}

/** A fork may have replaced an input in what it copied. That of a refused step is not compared either. */
function withoutCopiedInputs(history: readonly Event[]): readonly Event[] {
  const [first] = history;
  if (first?.kind?.$case !== "executionStarted" || !first.kind.value.source) return history;
  return history.map((event) => (event.time <= first.time ? { ...event, refused: true } : event));
}

function executionFor(
  { program, logger }: WorkerSettings,
  instanceId: string,
  [first]: readonly Event[],
  isStrict: boolean,
): Execution {
  const executionId = first?.kind?.$case === "executionStarted" ? first.kind.value.executionId : "";
  return new Execution(instanceId, executionId, { program, logger, protocol: "native", isStrict });
}

async function follow(execution: Execution, history: readonly Event[]): Promise<void> {
  await execution.replay(history);
  execution.checkReplayed();
}

/** `isByWorkflow` is asked at each call. Returns the function that puts the globals back. */
function distort({ shift, random }: (typeof DISTORTIONS)[number], isByWorkflow: (name: string) => boolean): () => void {
  const [RealDate, realRandom, realUptime] = [Date, Math.random, performance.now];
  let [looks, draws] = [0, 0];
  const skew = (name: string): number => (isByWorkflow(name) ? Math.round(shift) + TICK * looks++ : 0);
  const now = (): number => RealDate.now() + skew("Date.now()");
  globalThis.Date = new Proxy(RealDate, {
    get: (target, key) => (key === "now" ? now : Reflect.get(target, key)),
    apply: () => String(new RealDate(RealDate.now() + skew("Date()"))),
    construct: (target, args, newTarget) =>
      Reflect.construct(target, args.length > 0 ? args : [RealDate.now() + skew("new Date()")], newTarget),
  });
  Math.random = () =>
    isByWorkflow("Math.random()") && draws++ < FIXED_RANDOM_DRAWS ? random + realRandom() / 1_000 : realRandom();
  performance.now = () => realUptime.call(performance) + skew("performance.now()");
  return () => {
    globalThis.Date = RealDate;
    Math.random = realRandom;
    performance.now = realUptime;
  };
}
