import type { Task, WorkflowContext } from "../../src/index.js";
import type { Chance } from "./chance.js";

/** A step that is one task, so that several can run side by side. */
export type Leaf =
  | { do: "activity"; input: number }
  | { do: "retry"; failures: number; maxAttempts: number }
  | { do: "timer"; millis: number }
  | { do: "child"; steps: Step[] };

export type Step =
  | Leaf
  | { do: "all"; leaves: Leaf[] }
  | { do: "race"; leaves: Leaf[] }
  | { do: "event"; timeout?: number }
  | { do: "letter"; text: string }
  | { do: "continue" }
  | { do: "throw" };

export interface Input {
  steps: Step[];
  results: unknown[];
}

export function randomProgram(chance: Chance, depth = 0): Step[] {
  const leaf = (): Leaf =>
    chance.pick<() => Leaf>([
      () => ({ do: "activity", input: chance.between(0, 99) }),
      () => ({ do: "activity", input: chance.between(0, 99) }),
      () => ({ do: "retry", failures: chance.between(0, 3), maxAttempts: chance.between(1, 3) }),
      () => ({ do: "timer", millis: chance.between(0, 2_000) }),
      () => (depth < 2 ? { do: "child", steps: randomProgram(chance, depth + 1) } : leaf()),
    ])();
  const leaves = () => Array.from({ length: chance.between(1, 5) }, leaf);
  const step = (): Step =>
    chance.pick<() => Step>([
      leaf,
      leaf,
      leaf,
      () => ({ do: "all", leaves: leaves() }),
      () => ({ do: "race", leaves: leaves() }),
      () => (depth === 0 ? { do: "event", timeout: chance.pick([undefined, 400]) } : leaf()),
      () => (depth === 0 ? { do: "event" } : leaf()),
      () => ({ do: "letter", text: chance.hex(4) }),
      () => ({ do: chance.happens(0.15) ? "throw" : "continue" }),
    ])();
  return Array.from({ length: chance.between(1, depth === 0 ? 8 : 2) }, step);
}

/** The reference: what a program gives, worked out with no engine at all. Its nth event carries n. */
export function expectedOutput(steps: Step[]): unknown[] | "failed" {
  let events = 0;
  const resultOf = (step: Step): unknown => {
    switch (step.do) {
      case "activity":
        return step.input + 1;
      case "retry":
        return step.failures < step.maxAttempts ? step.failures + 1 : "failed";
      case "child":
        return expectedOutput(step.steps);
      case "all":
        return step.leaves.map(resultOf);
      case "race":
        return { sameWinner: true, results: step.leaves.map(resultOf) };
      case "event":
        return events++;
      case "letter":
        return step.text;
      case "timer":
        return "on time";
      default:
        return "continued";
    }
  };
  return steps.some((step) => step.do === "throw") ? "failed" : steps.map(resultOf);
}

/** The workflow that runs any program. */
export async function* program(ctx: WorkflowContext, { steps, results }: Input) {
  for (const [index, step] of steps.entries()) {
    if (step.do === "throw") throw new Error("as planned");
    if (step.do === "continue") {
      return ctx.continueAsNew({ steps: steps.slice(index + 1), results: [...results, "continued"] }, true);
    }
    results.push(yield* perform(ctx, step));
  }
  return results;
}

export async function* postman(ctx: WorkflowContext, { to, text }: { to: string; text: string }) {
  yield* ctx.sendEvent(to, "letter", text);
}

function* perform(ctx: WorkflowContext, step: Step) {
  switch (step.do) {
    case "event":
      for (;;) {
        const n = yield* ctx.waitForExternalEvent("n", step.timeout ? { timeout: `${step.timeout}ms` } : {});
        if (n !== undefined) return n;
      }
    case "letter":
      ctx.callChildWorkflow(postman, { to: ctx.getWorkflowInstanceId(), text: step.text });
      return yield* ctx.waitForExternalEvent("letter");
    case "all":
      return yield* gather(
        ctx,
        step.leaves.map((leaf) => begin(ctx, leaf)),
      );
    case "race": {
      const tasks = step.leaves.map((leaf) => begin(ctx, leaf));
      const winner = tasks.indexOf(yield* ctx.whenAny(tasks));
      // The history now has the winner, and any replay must agree with it.
      const recorded = (yield* ctx.callActivity("increment", winner)) - 1;
      return { sameWinner: winner === recorded, results: yield* gather(ctx, tasks) };
    }
    default:
      return (yield* gather(ctx, [begin(ctx, step as Leaf)]))[0];
  }
}

const deadlines = new WeakMap<Task<unknown>, number>();

function begin(ctx: WorkflowContext, leaf: Leaf): Task<unknown> {
  switch (leaf.do) {
    case "activity":
      return ctx.callActivity("increment", leaf.input);
    case "retry":
      return ctx.callActivity("flaky", leaf.failures, {
        retry: { maxAttempts: leaf.maxAttempts, initialDelay: "50ms", jitter: 0.5 },
      });
    case "child":
      return ctx.callChildWorkflow(program, { steps: leaf.steps, results: [] });
    case "timer": {
      const timer = ctx.createTimer(`${leaf.millis}ms`);
      deadlines.set(timer, ctx.getCurrentUtcDateTime().getTime() + leaf.millis);
      return timer;
    }
  }
}

function* gather(ctx: WorkflowContext, tasks: Task<unknown>[]) {
  yield* ctx.whenAllSettled(tasks);
  return tasks.map((task) => {
    const deadline = deadlines.get(task);
    if (deadline !== undefined) return ctx.getCurrentUtcDateTime().getTime() >= deadline ? "on time" : "early";
    return task.isFailed ? "failed" : task.getResult();
  });
}
