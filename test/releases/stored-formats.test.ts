import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { createAesCodec, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";

// Release 0.1.0 made the ciphertext and the history. If a test here fails, mend the product and not the data.

/** A replay compares the names of activities, so a name carries what has to come out the same. */
function* timeouts(ctx: WorkflowContext) {
  const retry = { maxAttempts: 2, initialDelay: "1m" } as const;
  yield* ctx.callActivity("succeeds", undefined, { timeout: "1h" });
  yield* ctx.callActivity("failsOnce", undefined, { timeout: "1h", retry });
  const [late] = yield* ctx.whenAllSettled([ctx.callActivity("fails", undefined, { timeout: "30s", retry })]);
  yield* ctx.callActivity(`after ${late.reason.details.errorType}`);

  // A wait that is over at once takes no number.
  yield* ctx.waitForExternalEvent("early", { timeout: "1h" });
  yield* ctx.waitUntil(() => true, { timeout: "1h" });
  yield* ctx.callActivity("succeeds");

  const event = ctx.waitForExternalEvent("never", { timeout: "2h" });
  const condition = ctx.waitUntil(() => false, { timeout: "3h" });
  const call = ctx.callActivity("succeeds", undefined, { timeout: "4h" });
  yield* ctx.whenAll([event, condition, call]);

  // Waiting again for an event that timed out takes a new number.
  yield* event;
  yield* event;
  yield* ctx.callActivity([ctx.random(), ctx.random(), ctx.newGuid(), ctx.newGuid()].join(" "));
}

describe("what release 0.1.0 stored:", () => {
  it("a payload that it encrypted can be decrypted", () => {
    const keys = { "2026.a": "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=" };
    const encrypted = "2026.a:JPktMRHbjvLQ2EpZunOFUycCgzXjiCqXktuvsTnD1cWG57zPF7OAFRWn8uRmjl5NoM3MVgAV7BCvBaxvPTo=";
    expect(createAesCodec({ keys, activeKey: "2026.a" }).decode(encrypted)).toBe('{"card":"4242","owner":"Zoë"}');
  });

  it("a history with timeouts, random numbers and UUIDs replays", async () => {
    const history = JSON.parse(readFileSync(new URL("timeouts-history-0.1.0.json", import.meta.url), "utf8"));
    const runtime = new WorkflowRuntime().registerWorkflow(timeouts);
    await expect(replayHistory(runtime, history)).resolves.toBeUndefined();
  });
});
