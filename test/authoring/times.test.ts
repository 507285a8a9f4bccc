import { describe, expect, it, onTestFinished } from "vitest";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { triggersOf } from "../../sidecar/definitions/triggers.js";
import { type Duration, defineActivity, defineWorkflow, RetryAfterError } from "../../src/index.js";
import { toFailure, toFailureDetails } from "../../src/wire/standard/failures.js";
import { environmentOf, quiet } from "../process-graphs/support.js";
import { releasedSdk } from "../releases/sdks.js";
import { startStack } from "../support/stack.js";

const millisOf = (duration: unknown) => new RetryAfterError("", duration as Duration).retryAfterMillis;
const scheduled = (schedule) => () => defineWorkflow("w", function* () {}, { triggers: [{ schedule }] });

describe("a duration", () => {
  it.each([
    ["1h30m", 5_400],
    ["1h 30min", 5_400],
    ["1 Hour, and 30 minutes", 5_400],
    ["5 min", 300],
    [" 2 days ", 172_800],
    ["1w1d1h1m1s500ms", 694_861.5],
    ["PT5M", 300],
    ["P1DT0,5H", 88_200],
    ["P0Y0M2W", 1_209_600],
  ])("%j is %d s", (text, seconds) => {
    expect(millisOf(text)).toBe(seconds * 1_000);
  });

  it.each(["", "5", "1h30", "1m30m", "30m1h", "1,5h", "1,000 ms", "1h and", "1h,", "-5m", "P", "PT", "P5H", "1:30"])(
    "%j is refused",
    (text) => expect(() => millisOf(text)).toThrow("must be a duration"),
  );

  it.each([
    ["90", 'needs a unit, as in "90s"'],
    ["-2 days", "cannot be negative"],
  ])("%j is refused, since it %s", (text, advice) => {
    expect(() => millisOf(text)).toThrow(advice);
  });

  it.each(["1 month", "2 years", "P1M", "P1Y", "1M"])("%j is refused with advice", (text) => {
    expect(() => millisOf(text)).toThrow(/[Ww]rite.*days/);
  });
});

describe("a schedule", () => {
  it.each([
    ["0 12 * * ? *", "0 12 * * *"],
    ["cron(0/15 8 ? * 2-6 *)", "0-59/15 8 * * 1-5"],
    ["0 0 12 ? * 6#3 *", "0 0 12 * * 5#3"],
    ["0 0 12 ? * 2", "0 0 12 * * 1"],
    ["5/10 * * * *", "5-59/10 * * * *"],
    ["CRON_TZ=Asia/Tokyo 0 1 * * *", "0 1 * * *"],
  ])("%j is refused, and %j is offered and taken", (cron, spelling) => {
    expect(scheduled({ cron })).toThrow(`Write "${spelling}"`);
    expect(scheduled({ cron: spelling })).not.toThrow();
  });

  it.each(["0 0 12 * * ?", "0 0 12 ? * MON", "0 12 ? * 1", "*/5 * * * * *", "@daily"])("%j is taken", (cron) => {
    expect(scheduled({ cron, timeZone: "CET" })).not.toThrow();
  });

  it("is refused an ambiguous zone wherever it is written, but keeps one that it has", async () => {
    const schedule = { cron: "0 12 * * ? *", timeZone: "BST" };
    const definition = { name: "d", steps: {}, edges: [{ from: "start", to: "end" }], triggers: [{ schedule }] };
    const { api, address } = await startStack({ db: "sqlite", cache: "on" });
    expect(scheduled(schedule)).toThrow('"Europe/London"');
    expect(checkDefinition(definition).faults[0].message).toContain('"Europe/London"');
    expect((await api("PUT /triggers/t", { workflow: "w", schedule })).body.detail).toContain('"Europe/London"');

    expect(triggersOf(definition)).toMatchObject([{ schedule }]);
    const old = releasedSdk("0.1.0");
    const runtime = new old.WorkflowRuntime({ address, logger: { service: quiet } });
    onTestFinished(() => runtime.stop());
    await runtime.registerWorkflow(old.defineWorkflow("w", function* () {}, { triggers: [{ schedule }] })).start();
    await expect
      .poll(async () => JSON.stringify((await api("GET /triggers/w.schedule")).body))
      .toMatch(/:00:12|:12:00/);
  });
});

describe("a RetryAfterError", () => {
  const retry = { maxAttempts: 3, initialDelay: "1s", maxDelay: "2s" } as const;
  class Busy extends RetryAfterError {}

  it.each(["the call", "the activity"])(
    "sets the next wait of the policy of %s, and the attempt counts",
    async (owner) => {
      const ofCall = owner === "the call";
      const fail = ({ attempt }) => Promise.reject(attempt === 2 ? new Error("down") : new Busy("busy", "5 min"));
      const busy = defineActivity("busy", fail, ofCall ? {} : { retry });
      const workflow = defineWorkflow("w", function* (ctx) {
        const began = ctx.getCurrentUtcDateTime().getTime();
        try {
          yield* ctx.callActivity("busy", null, ofCall ? { retry } : {});
        } catch ({ details }) {
          const seconds = Math.floor((ctx.getCurrentUtcDateTime().getTime() - began) / 10_000) * 10;
          return [seconds, details.errorType, details.retryAfterMillis];
        }
      });
      const { client, runtime } = environmentOf();
      runtime.registerWorkflow(workflow).registerActivity(busy);
      expect(await client.runWorkflow(workflow)).toEqual([300, "Busy", 300_000]);
    },
  );

  it("keeps its wait on the standard protocol", () => {
    const failure = { type: "Busy", message: "busy", nonRetryable: false, retryAfter: 5_000 };
    expect(toFailure(toFailureDetails(failure))).toEqual(failure);
  });
});
