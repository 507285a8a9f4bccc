// The same tests for Jest and for Vitest. `timers` is `jest` or `vi`.
module.exports = (timers, { defineActivity, defineWorkflow }, { createTestEnvironment }) => {
  const DAY = 86_400_000;
  const stuck = defineActivity("stuck", () => new Promise(() => {}), { attemptTimeout: "20ms" });
  const trial = defineWorkflow("trial", async function* (ctx) {
    const began = ctx.getCurrentUtcDateTime();
    yield* ctx.createTimer(yield* ctx.run("choose", async () => "30d"));
    const call = yield* ctx.whenAny([ctx.callActivity(stuck)]);
    const days = Math.round((ctx.getCurrentUtcDateTime() - began) / DAY);
    return { year: began.getUTCFullYear(), days, failure: call.getException().details.errorType };
  });

  let env;
  const begin = () => {
    env = createTestEnvironment();
    env.runtime.registerWorkflow(trial).registerActivity(stuck);
    return env;
  };
  afterEach(() => env.stop());

  test("skips time under fake timers, from the faked date", async () => {
    timers.useFakeTimers({ now: Date.UTC(2040, 5, 1) });
    expect(await begin().client.runWorkflow(trial)).toEqual({ year: 2040, days: 30, failure: "TimeoutError" });
    expect(timers.getTimerCount()).toBe(0);
  });

  test("skips time by hand under fake timers", async () => {
    timers.useFakeTimers();
    const { client, skipTime, runtime } = begin();
    runtime.registerWorkflowWithName("nap", function* (ctx) {
      return yield* ctx.createTimer("2d");
    });
    const id = await client.scheduleNewWorkflow("nap");
    await skipTime("1d");
    expect((await client.getWorkflowState(id)).runtimeStatus).toBe(0);
    await skipTime("25h");
    expect((await client.getWorkflowState(id)).runtimeStatus).toBe(1);
  });

  test("finds a workflow that reads a faked clock", async () => {
    timers.useFakeTimers();
    const { client, runtime } = begin();
    runtime.registerActivityWithName("echo", (_, value) => value);
    runtime.registerWorkflowWithName("stamps", function* (ctx) {
      return yield* ctx.callActivity("echo", Date.now());
    });
    await expect(client.runWorkflow("stamps")).rejects.toThrow(/not deterministic. It calls Date.now/);
  });

  test("skips time under real timers", async () => {
    timers.useRealTimers();
    expect(await begin().client.runWorkflow(trial)).toMatchObject({ days: 30 });
  });
};
