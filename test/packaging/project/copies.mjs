// Run without require(esm), so that `require` gives a second copy. "perdure-later" is a copy with another version.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { runAll } from "./workflows.mjs";

const require = createRequire(import.meta.url);
const [ours, theirs, later] = [await import("perdure"), require("perdure"), await import("perdure-later")];
assert.notEqual(theirs.WorkflowClient, ours.WorkflowClient);

const checks = {
  errors() {
    const classes = Object.keys(ours).filter((name) => ours[name].prototype instanceof Error);
    assert.ok(classes.includes("TaskFailedError"));
    for (const made of classes) {
      for (const asked of classes) {
        const expected = made === asked || Object.prototype.isPrototypeOf.call(ours[asked], ours[made]);
        for (const copy of [ours, theirs, later])
          assert.equal(Object.create(copy[made].prototype) instanceof ours[asked], expected, `${made}, ${asked}`);
      }
    }
    class Declined extends ours.NonRetryableError {}
    assert.ok(new Declined() instanceof Declined && new Declined() instanceof theirs.NonRetryableError);
    assert.ok(!(new theirs.NonRetryableError() instanceof Declined) && !(null instanceof ours.PerdureError));
  },

  async definitions() {
    console.log(JSON.stringify(await runAll(new theirs.WorkflowRuntime(), new later.WorkflowClient())));
  },

  // The deadline is a task that the process's own copy makes.
  async tasks() {
    const { defineProcess } = require("perdure/process");
    const waiting = defineProcess("waiting", { timeout: "1d" }, (graph) => {
      const wait = graph.step("wait", { type: "delay", with: { duration: "2d" } });
      graph.edge(graph.start, wait.to("input"));
      graph.edge(wait.on("result"), graph.end);
    });
    const { runtime, client, stop } = (await import("perdure/testing")).createTestEnvironment();
    waiting.registerWith(runtime).registerWorkflowWithName("asks", (ctx) => ctx.createTimer(0) instanceof theirs.Task);
    assert.equal(await client.runWorkflow("asks"), true);
    await assert.rejects(client.runWorkflow(waiting.workflow), ({ details }) => details.errorType === "TimeoutError");
    await stop();
  },

  async hooks() {
    const [client, { emit }] = [new ours.WorkflowClient(), process];
    const runtimes = [ours, theirs, later].map((copy, n) =>
      new copy.WorkflowRuntime({ logger: { service: { error() {}, warn() {}, info() {} } } })
        .registerWorkflowWithName(`sound${n}`, function* (ctx) {
          return yield* ctx.callActivity(`fine${n}`);
        })
        .registerWorkflowWithName(`faulty${n}`, function* (ctx) {
          return yield* ctx.callActivity(`rejects${n}`);
        })
        .registerActivityWithName(`fine${n}`, () => n)
        .registerActivityWithName(`rejects${n}`, () => void Promise.reject(new Error(`stray ${n}`))),
    );
    for (const runtime of runtimes) await runtime.start();
    const takeTurns = async () => {
      for (const n of runtimes.keys()) assert.equal(await client.runWorkflow(`sound${n}`), n);
      return process.emit;
    };
    assert.equal(await takeTurns(), await takeTurns(), "process.emit is wrapped again and again");
    for (const n of runtimes.keys()) await assert.rejects(client.runWorkflow(`faulty${n}`), new RegExp(`stray ${n}`));
    for (const runtime of runtimes.toReversed()) await runtime.stop();
    assert.equal(process.emit, emit);
    await client.stop();
  },
};
await checks[process.argv[2]]();
