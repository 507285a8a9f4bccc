import {
  CancelledError,
  defineWorkflow,
  type Task,
  type WorkflowActivityContext,
  type WorkflowContext,
} from "../../src/index.js";
import { type Job, LIMITS, tokens } from "./activities.js";
import type { Program, Step, Work } from "./plans.js";

/** What the workflow's code has seen. Each note goes to its stream. */
export type Note =
  | { type: "read" | "updateBegan" | "updateEnded" | "entityAnswered"; message: string }
  | { type: "worked" | "taskOpened" | "lockBroken"; step: number }
  | { type: "linkMade"; step: number; url: string }
  | { type: "answered"; step: number; message: string };

type Code = Generator<Task<unknown>, void, unknown>;

interface Parts {
  /** The code of inline steps. A replay needs none. */
  work?: (step: WorkflowActivityContext, job: Job) => Promise<void>;
  /** For a replay, which has no stream. */
  onNote?: (note: Note) => void;
}

/** The workflows that run any program. */
export function definePrograms(parts: Parts) {
  const run = (ctx: WorkflowContext, program: Program) => new Interpreter(ctx, program, parts).run();
  return [defineWorkflow("composed", run), defineWorkflow("limitedComposed", run, { limits: LIMITS })];
}

class Interpreter {
  readonly #ctx: WorkflowContext;
  readonly #program: Program;
  readonly #parts: Parts;

  constructor(ctx: WorkflowContext, program: Program, parts: Parts) {
    this.#ctx = ctx;
    this.#program = program;
    this.#parts = parts;
  }

  *run(): Code {
    const { rounds, sagas, catchesCancel } = this.#program;
    this.#ctx.onUpdate("transfer", (message: string) => this.#update(message));
    try {
      yield* this.#steps(rounds[0], sagas);
    } catch (error) {
      if (!(catchesCancel && rounds.length > 1 && error instanceof CancelledError)) throw error;
    }
    this.#continue(true);
  }

  *#steps(steps: Step[], sagas: number[]): Code {
    for (const step of steps) yield* this.#step(step, sagas);
  }

  *#step(step: Step, sagas: number[]): Code {
    const ctx = this.#ctx;
    const spawn = (steps: Step[]) => ctx.spawn(() => this.#steps(steps, sagas));
    switch (step.do) {
      case "work":
        return yield* this.#work(step, sagas);
      case "sleep":
        return yield* ctx.createTimer(`${step.millis}ms`);
      case "event":
        return void (yield* this.#read(step.isPublished ? "news" : "mail", step.millis));
      case "drain":
        while (yield* this.#read("mail", 300));
        return;
      case "link":
        return yield* ctx.spawn(() => this.#link(step.id, step.millis));
      case "userTask":
        return yield* this.#race([ctx.spawn(() => this.#userTask(step.id)), ctx.createTimer(`${step.millis}ms`)]);
      case "callEntity":
        yield* ctx.callEntity(this.#entity, "add", `${step.id}`);
        return this.#note({ type: "entityAnswered", message: `${step.id}` });
      case "signalEntity":
        return ctx.signalEntity(this.#entity, "add", `${step.id}`);
      case "lock":
        return yield* ctx.lockEntities([this.#entity], () => this.#whileLocked(step.id));
      case "child": {
        const { rounds, isAwaited, timeout } = step;
        const { planId, inlineSteps } = this.#program;
        const input = { planId, inlineSteps, rounds, sagas };
        const child = ctx.callChildWorkflow("composed", input, timeout ? { workflowTimeout: `${timeout}ms` } : {});
        return void (isAwaited && (yield* child));
      }
      case "all":
        return void (yield* ctx.whenAll(step.branches.map(spawn)));
      case "race":
        return yield* this.#race(step.branches.map(spawn));
      case "timeout":
        return yield* this.#race([spawn(step.steps), ctx.createTimer(`${step.millis}ms`)]);
      case "forEach": {
        const { branches, concurrency } = step;
        return void (yield* ctx.forEach(branches, (steps) => this.#steps(steps, sagas), { concurrency }));
      }
      case "saga":
        return yield* ctx.saga((compensate) => {
          compensate(() => this.#call({ id: step.id, role: "compensation", millis: 20, sagas: [step.id] }));
          return this.#steps(step.steps, [...sagas, step.id]);
        });
      case "catch":
        try {
          return yield* this.#steps(step.steps, sagas);
        } catch (error) {
          if (error instanceof CancelledError) throw error;
          return;
        }
      case "finally":
        try {
          return yield* this.#steps(step.steps, sagas);
        } finally {
          yield* this.#call({ id: step.id, role: "cleanup", millis: 100, sagas: [] });
        }
      case "continue":
        return this.#continue(step.saveEvents);
      case "throw":
        throw new Error("as planned");
    }
  }

  *#work(work: Work & { id: number }, sagas: number[]): Code {
    yield* this.#call({ ...work, role: "forward", sagas });
    this.#note({ type: "worked", step: work.id });
  }

  #call(job: Job): Task<void> {
    const options = {
      ...(job.attempts && { retry: { maxAttempts: job.attempts, initialDelay: "50ms" } }),
      ...(job.limit && { [job.limit]: "200ms" }),
    } as const;
    // An inline step has no limits, and no input to tell its role by.
    if (this.#program.inlineSteps && job.key === undefined && Number(job.id) % 3 === 0)
      return this.#ctx.run(job.role, (step) => this.#parts.work(step, job), options);
    return this.#ctx.callActivity(job.key === undefined ? "work" : "limitedWork", job, options);
  }

  *#update(message: string) {
    this.#note({ type: "updateBegan", message });
    for (const millis of [300, 50]) yield* this.#call({ id: message, role: "update", millis, sagas: [] });
    this.#note({ type: "updateEnded", message });
    return message;
  }

  /** Gives `undefined` after the timeout. */
  *#read(name: "mail" | "news" | "approval", millis: number) {
    const message = yield* this.#ctx.waitForExternalEvent<string>(name, {
      timeout: `${millis}ms`,
      ...(name === "news" && { correlationId: this.#program.planId }),
    });
    if (message !== undefined) this.#note({ type: "read", message });
    return message;
  }

  *#link(step: number, millis: number): Code {
    this.#note({ type: "linkMade", step, url: yield* this.#ctx.createResumeLink("approval") });
    const message = yield* this.#read("approval", millis);
    if (message !== undefined) this.#note({ type: "answered", step, message });
  }

  *#userTask(step: number): Code {
    const task = this.#ctx.userTask<string>({ title: `${step}` });
    this.#note({ type: "taskOpened", step });
    this.#note({ type: "answered", step, message: yield* task });
  }

  *#whileLocked(step: number): Code {
    const before = yield* this.#ctx.callEntity(this.#entity, "count");
    yield* this.#ctx.createTimer("100ms");
    if (before !== (yield* this.#ctx.callEntity(this.#entity, "count"))) this.#note({ type: "lockBroken", step });
  }

  *#race(tasks: Task<unknown>[]): Code {
    const race = this.#ctx.whenAny(tasks);
    const winner = yield* race;
    race.cancel();
    winner.getResult();
  }

  #continue(saveEvents: boolean): void {
    const [, ...rounds] = this.#program.rounds;
    if (rounds.length > 0) this.#ctx.continueAsNew(() => ({ ...this.#program, rounds }), saveEvents);
  }

  get #entity() {
    return tokens.withKey(this.#program.planId);
  }

  #note(note: Note): void {
    this.#ctx.emit(note);
    this.#parts.onNote?.(note);
  }
}
