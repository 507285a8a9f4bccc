import { EventEmitter } from "node:events";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { systemClock } from "../../sidecar/runtime/environment.js";
import { WorkStore } from "../../sidecar/store/work-store.js";
import { TimeoutError } from "../../src/index.js";
import { RUNS_ALL } from "../support/extent.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

const POLL_INTERVAL = 1_000;

/** Replaces a method with one that keeps no record of its calls, as a spy would. */
function observe(prototype: object, method: string, onCall: (self: unknown) => void) {
  const original = prototype[method];
  prototype[method] = function (...args: unknown[]) {
    onCall(this);
    return original.apply(this, args);
  };
  onTestFinished(() => {
    prototype[method] = original;
  });
}

describe.runIf(RUNS_ALL).each(DATABASES)("an idle sidecar on %s", (db) => {
  it("keeps its heap and its listeners flat over 100,000 polls and 10,000 timed-out waits", {
    timeout: 900_000,
  }, async () => {
    let polls = 0;
    observe(WorkStore.prototype, "pendingQueues", () => polls++);
    const seen = new WeakSet();
    let emitters: WeakRef<EventEmitter>[] = [];
    observe(
      EventEmitter.prototype,
      "on",
      (self) => seen.has(self) || (seen.add(self) && emitters.push(new WeakRef(self))),
    );
    function after(millis: number, callback: () => void) {
      if (millis !== POLL_INTERVAL) return systemClock.after(millis, callback);
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const settings = {
      clock: { ...systemClock, after },
      cluster: { lease: "1m" },
      limits: { waiters: 1_000 },
    } as const;
    const { client } = await startStack({ db }, {}, settings);
    const id = await client.scheduleNewWorkflow("absent");
    // Keeps the client connected, since disconnecting would free whatever its stream had gathered.
    client.waitForWorkflowCompletion(id, false, "1h").catch(() => {});

    async function measureAfter(pollCount: number, waitCount: number) {
      const target = polls + pollCount;
      for (const _ of range(waitCount / 500)) {
        const waits = await Promise.allSettled(
          range(500).map(() => client.waitForWorkflowCompletion(id, false, "5ms")),
        );
        expect(waits.filter((wait) => !(wait.reason instanceof TimeoutError))).toEqual([]);
      }
      await vi.waitUntil(() => polls >= target, { timeout: 800_000, interval: 200 });
      globalThis.gc();
      emitters = emitters.filter((ref) => ref.deref());
      const listeners = emitters.flatMap((ref) =>
        ref
          .deref()
          .eventNames()
          .flatMap((name) => ref.deref().listeners(name)),
      );
      return { heap: process.memoryUsage().heapUsed, listeners: listeners.length };
    }
    const before = await measureAfter(5_000, 1_000);
    const now = await measureAfter(100_000, 10_000);
    // Less than 30 bytes a poll, or 300 a wait. The slack in listeners is for the pool's connections.
    expect(now.heap - before.heap).toBeLessThan(3_000_000);
    expect(now.listeners - before.listeners).toBeLessThan(200);
  });
});
