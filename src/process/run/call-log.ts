import type { StepAttempt, StepCall, StepCallPage, StepCallQuery } from "../../client/step-calls.js";
import type { Actor } from "../../common/actor.js";
import type { FailureDetails } from "../../common/errors.js";
import { weightOf } from "../expressions/cel-values.js";
import { errorIn } from "./failures.js";
import type { Instance } from "./instance.js";
import { hiderOf, secretsIn } from "./secret-values.js";
import { dataOf } from "./settings.js";
import { type AbandonedCall, type CallRecord, type EndedCall, type Invocation, stepRecordOf } from "./state.js";

const MAX_ATTEMPTS = 20;
const MAX_EVENTS = 20;
/** Each unit is about eight characters. */
const [MAX_CALL_WEIGHT, MAX_PAGE_WEIGHT] = [32_000, 64_000];

interface Entry {
  readonly invocation: Invocation;
  readonly type: string;
  readonly iteration: number[];
  ending?: { at: number; outcome?: EndedCall["outcome"]; actor?: Actor | undefined };
}

/** The calls of one execution. Nothing is stored for it: a replay of the history makes it again. */
export class CallLog {
  readonly #instance: Instance;
  readonly #entries = new Map<number, Entry>();

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  /** A loop is called again after each iteration, and has one entry. */
  begin(invocation: Invocation, id: number): void {
    const { loops, ctx, graph } = this.#instance;
    invocation.record ??= { id, startedAt: invocation.begun?.at ?? ctx.runState.now, events: [], attempts: [] };
    const around = invocation.undoes?.around ?? invocation.lostIn ?? loops.around(invocation.iteration);
    const iteration = around.map(({ index }) => index).reverse();
    this.#entries.set(invocation.record.id, { invocation, type: graph.step(invocation.step).type, iteration });
  }

  addAbandoned(call: AbandonedCall): void {
    const { record } = call.invocation;
    if (record) this.#entries.set(record.id, { ...call, ending: { at: this.#instance.ctx.runState.now } });
  }

  emit({ record }: Invocation, event: string): void {
    if (record && record.events.length < MAX_EVENTS && !record.events.includes(event)) record.events.push(event);
  }

  retry({ record, step }: Invocation, failure: FailureDetails, nextAt: number): void {
    if (!record) return;
    const failed = {
      ...latestAttemptOf(record),
      endedAt: this.#instance.ctx.runState.now,
      error: { step, ...errorIn(failure) },
      nextAt,
    };
    record.attempts = [...record.attempts, failed].slice(1 - MAX_ATTEMPTS);
  }

  end(invocation: Invocation, outcome: EndedCall["outcome"] | undefined, actor?: Actor): void {
    const { ctx, memory } = this.#instance;
    const entry = this.#entries.get(invocation.record?.id ?? -1);
    if (!entry || entry.ending) return;
    entry.ending = { at: ctx.runState.now, outcome, actor };
    stepRecordOf(memory, invocation.step).ended = stateAfter(outcome);
  }

  cancel(invocation: Invocation): void {
    this.end(invocation, undefined);
  }

  /** Its ending does not count after all. */
  retract(invocation: Invocation): void {
    const { record } = invocation;
    delete this.#entries.get(record?.id ?? -1)?.ending;
    record?.events.pop();
    this.cancel(invocation);
  }

  /** For a process that has ended. */
  cancelOpen(): void {
    for (const { invocation } of this.#entries.values()) this.cancel(invocation);
  }

  page({ execution, nextExecution, offset, limit, step, hidden }: StepCallQuery): StepCallPage {
    const isCurrent = nextExecution === undefined;
    const entries = [...this.#entries.values()];
    const { memory } = this.#instance;
    const sources = entries.flatMap(({ invocation, ending }) => [invocation.args, invocation.begun, ending?.outcome]);
    const hide = hiderOf(
      secretsIn([memory.input, memory.variables, memory.results, this.#instance.received, sources], hidden),
    );
    const calls: StepCall[] = [];
    let [next, weight] = [offset, 0];
    for (; next < entries.length && calls.length < limit && weight < MAX_PAGE_WEIGHT; next++) {
      const entry = entries[next] as Entry;
      if ((step ?? entry.invocation.step) !== entry.invocation.step || !(isCurrent || entry.ending)) continue;
      calls.push(this.#describe(entry, hide));
      weight += weightOf(calls.at(-1));
    }
    const cursor = next < entries.length ? `${execution}.${next}` : isCurrent ? undefined : `${nextExecution}.0`;
    return { calls, cursor, variables: isCurrent ? hide(memory.variables) : undefined };
  }

  #describe({ invocation, type, iteration, ending }: Entry, hide: <T>(value: T) => T): StepCall {
    const { step, begun, undoes } = invocation;
    const record = invocation.record as CallRecord;
    const { outcome, actor } = ending ?? {};
    const error = outcome && "failure" in outcome ? outcome.failure : undefined;
    const values = {
      input: dataOf(invocation),
      settings: begun?.settings,
      output: outcome && "result" in outcome ? outcome.result : undefined,
    };
    const shown = Object.entries(values).filter(([, value]) => weightOf(value) <= MAX_CALL_WEIGHT);
    const latest = { ...latestAttemptOf(record), endedAt: ending?.at, error };
    // A call that was cancelled in a pause never made the attempt that was to follow.
    const attempts =
      latest.startedAt > (ending?.at ?? Number.POSITIVE_INFINITY) ? record.attempts : [...record.attempts, latest];
    return {
      id: record.id,
      step,
      type,
      function: invocation.function,
      state: ending ? stateAfter(outcome) : this.#openStateOf(step, latest.startedAt),
      iteration,
      ...hide(Object.fromEntries(shown)),
      error: hide(error),
      events: [...record.events],
      attempts: attempts.map((attempt) => toAttempt({ ...attempt, error: hide(attempt.error) })),
      startedAt: toTime(record.startedAt),
      endedAt: ending && toTime(ending.at),
      actor,
      undoes: undoes?.callId,
      truncated: shown.length < Object.keys(values).length || undefined,
    };
  }

  #openStateOf(step: string, attemptAt: number): StepCall["state"] {
    const { graph, ctx } = this.#instance;
    if (attemptAt > ctx.runState.now) return "retrying";
    const { mode } = graph.kindOf(step);
    return mode === "work" || mode === "child" ? "running" : "waiting";
  }
}

function stateAfter(outcome: EndedCall["outcome"] | undefined): "done" | "failed" | "cancelled" {
  if (!outcome) return "cancelled";
  return "result" in outcome ? "done" : "failed";
}

function latestAttemptOf({ attempts, startedAt }: CallRecord): { number: number; startedAt: number } {
  const previous = attempts.at(-1);
  return previous ? { number: previous.number + 1, startedAt: previous.nextAt } : { number: 1, startedAt };
}

function toAttempt(
  attempt: Pick<StepAttempt, "number" | "error"> & { startedAt: number; endedAt: number | undefined },
): StepAttempt {
  const { number, startedAt, endedAt, error } = attempt;
  return { number, startedAt: toTime(startedAt), endedAt: endedAt === undefined ? undefined : toTime(endedAt), error };
}

function toTime(millis: number): string {
  return new Date(millis).toISOString();
}
