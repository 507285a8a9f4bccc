import { describe, expect, it, onTestFinished } from "vitest";
import { RUNS_ALL } from "../support/extent.js";
import { signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { atLeast, newStore } from "../support/stores.js";
import { named, scenariosOf } from "./features/index.js";
import { begin, finish, withoutRandomIds } from "./features/play.js";
import { fixtureOf } from "./fixture-files.js";
import { currentSdk, releasedSdk, type Sdk } from "./sdks.js";

const RELEASE = "0.1.0";
const oldSdk = releasedSdk(RELEASE);
const OLD = { client: oldSdk, workers: [oldSdk] };
const CURRENT = { client: currentSdk, workers: [currentSdk] };
const MIXED = { client: oldSdk, workers: [oldSdk, currentSdk] };

const stored = scenariosOf(RELEASE).filter(({ name }) => !name.startsWith("durable-task"));
/** Those that end the same by any release's rules. */
const lasting = stored.filter(({ until }) => !until);
/** The named ones, and under `npm run test:all` all. */
const choiceOf = (scenarios, ...names: string[]) =>
  named(scenarios.filter(({ name }) => RUNS_ALL || names.includes(name)));

const comparable = (ends) => ({ ...ends, instances: ends.instances.map(withoutRandomIds).sort() });

describe.each(atLeast("sqlite"))("today's sidecar on %s", (db) => {
  /** Runs a scenario from the start, with a restart in the middle. It must end as it did on the release alone. */
  const runsAsRecorded = (before, after) => async (name, scenario) => {
    const store = newStore(db);
    const { ends } = await finish(store, scenario, await begin(store, scenario, before), after);
    expect(comparable(ends)).toEqual(comparable(fixtureOf(RELEASE, db, name).readRecord().ends));
  };

  it.each(named(lasting))(`serves the client and the worker of ${RELEASE}: %s`, runsAsRecorded(OLD, OLD));

  it.each(choiceOf(lasting, "sagas", "messages", "entities", "encryption"))(
    `serves a worker of ${RELEASE} beside today's: %s`,
    runsAsRecorded(MIXED, MIXED),
  );

  it.each(choiceOf(lasting, "branches", "cancellation", "processes"))(
    `lets today's worker finish what one of ${RELEASE} began: %s`,
    runsAsRecorded(OLD, CURRENT),
  );

  it.each(choiceOf(stored, "revision-1-continuations", "revision-1-branches", "revision-1-processes"))(
    `lets the SDK of ${RELEASE} go on with that release's store: %s`,
    async (name, scenario) => {
      const fixture = fixtureOf(RELEASE, db, name);
      const recorded = fixture.readRecord();
      const { seen, ends } = await finish(await fixture.restore(), scenario, recorded.begun, OLD);
      expect(seen).toMatchObject(recorded.seen);
      expect(ends).toEqual(recorded.ends);
    },
  );

  describe(`with workers of ${RELEASE} and of today`, () => {
    async function startWorker(sdk: Sdk, options: object, workflows: object, activities: object = {}) {
      const runtime = new sdk.WorkflowRuntime({ logger: { level: sdk.LogLevel.Error }, ...options });
      for (const [name, workflow] of Object.entries(workflows)) runtime.registerWorkflowWithName(name, workflow);
      for (const [name, activity] of Object.entries(activities)) runtime.registerActivityWithName(name, activity);
      onTestFinished(() => runtime.stop({ timeout: 0 }));
      await runtime.start();
      return runtime;
    }

    it("lets each call the other's activities and children", async () => {
      const { address, client } = await startStack({ db });
      const sides = [
        [oldSdk, "old", "new"],
        [currentSdk, "new", "old"],
      ] as const;
      for (const [sdk, own, other] of sides) {
        function* workflow(ctx, depth: number) {
          const called = `${own} called ${yield* ctx.callActivity(`${other} activity`)}`;
          return depth ? [called, ...(yield* ctx.callChildWorkflow(`${other} workflow`, depth - 1))] : [called];
        }
        await startWorker(sdk, { address }, { [`${own} workflow`]: workflow }, { [`${own} activity`]: () => own });
      }
      expect(await client.runWorkflow("old workflow", 2)).toEqual([
        "old called new",
        "new called old",
        "old called new",
      ]);
    });

    it("shares the calls of one activity between them", async () => {
      const { address, client } = await startStack({ db });
      const running = { old: signal(), new: signal() };
      function* both(ctx) {
        return yield* ctx.whenAll([ctx.callActivity("meet"), ctx.callActivity("meet")]);
      }
      for (const [side, sdk] of Object.entries({ old: oldSdk, new: currentSdk })) {
        async function meet() {
          running[side].fire();
          await Promise.all([running.old.fired, running.new.fired]);
          return side;
        }
        await startWorker(sdk, { address, maxConcurrentActivities: 1 }, { both }, { meet });
      }
      expect((await client.runWorkflow<void, string[]>("both")).sort()).toEqual(["new", "old"]);
    });

    it("hands an instance that the old one began to the new one, and back after a rollback", async () => {
      const { address, client, outputOf, untilCustomStatus } = await startStack({ db });
      function* relay(ctx) {
        const sides = [];
        while (sides.length < 3) {
          yield* ctx.waitForExternalEvent("next");
          sides.push(yield* ctx.callActivity("side"));
          ctx.setCustomStatus(sides.join(" "));
        }
        return sides;
      }
      await client.scheduleNewWorkflow("relay", null, "relay");
      const expected = [];
      for (const side of ["old", "new", "old"]) {
        const worker = await startWorker(
          side === "old" ? oldSdk : currentSdk,
          { address },
          { relay },
          { side: () => side },
        );
        await client.raiseEvent("relay", "next");
        expected.push(side);
        await untilCustomStatus("relay", expected.join(" "));
        await worker.stop();
      }
      expect(await outputOf("relay")).toEqual(["old", "new", "old"]);
    });
  });
});
