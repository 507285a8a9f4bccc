import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { beginWith } from "../compatibility/raw-workers.js";
import { edges, published } from "../process-graphs/support.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";
import { commandFor } from "./support.js";

const DB = { db: "sqlite" } as const;

async function* approval(ctx: WorkflowContext, input: unknown) {
  ctx.setCustomStatus("asking");
  return { input, answer: yield* ctx.waitForExternalEvent("answer") };
}

async function* charging(ctx: WorkflowContext, cents: number) {
  return yield* ctx.callActivity("charge", cents);
}

it("shows progress while it waits, through a restart and continue-as-new, and prints only the result", async () => {
  async function* twice(ctx: WorkflowContext, input: { again?: true }) {
    if (input.again) return yield* approval(ctx, input);
    ctx.continueAsNew({ ...input, again: true });
  }
  const { address, sidecar, startWorker } = await startStack(DB);
  const { start, perdure } = commandFor(address);
  const file = join(tempFolder(), "input.json");
  writeFileSync(file, Buffer.from('\ufeff{\r\n"name": "Zoë"\r\n}\r\n', "utf16le"));

  const waiting = start(["start", "twice", "--file", file, "--id", "a", "--wait"]);
  await waiting.until(/blocked: No connected worker has registered workflow "twice"/);
  await startWorker({ workflows: [twice] });
  await waiting.until(/CONTINUED_AS_NEW.*status: asking\s+waiting for event answer/s);
  await sidecar.restart();
  await perdure("raise a answer -", { stdin: "\ufeff[1, 2]\n" });

  const { code, stdout, stderr } = await waiting.exited;
  expect([code, JSON.parse(stdout)]).toEqual([0, { input: { name: "Zoë", again: true }, answer: [1, 2] }]);
  expect(stderr.match(/workflow twice started|event answer received|COMPLETED/g)).toHaveLength(4);
});

it("says why a run failed, and repairs it by fork and by rewind", async () => {
  let limit = 100;
  function charge(_: unknown, cents: number) {
    if (cents > limit) throw new RangeError("card declined");
    return cents;
  }
  const { address, outputOf } = await startStack(DB, { workflows: [charging], activities: [charge] });
  const { run, inProcess } = commandFor(address);

  expect(await run("start charging 500 --id a --wait --quiet")).toEqual({
    code: 7,
    stdout: "",
    stderr: expect.stringMatching(/^error: Instance "a" failed with .*card declined\n$/),
  });
  expect(await inProcess("get a")).toMatch(
    /Status +FAILED.*caused by RangeError: card declined\n +at charge .* 1 {2}activity charge failed.*perdure rewind a/s,
  );
  expect(await inProcess("fork a 1 99 --id b")).toBe("b\n");
  expect(await outputOf("b")).toBe(99);

  limit = 1_000;
  await inProcess("rewind a");
  const events = (await inProcess("watch a --json")).trimEnd().split("\n");
  expect(JSON.parse(events.at(-1) ?? "")).toMatchObject({ status: "COMPLETED", serializedOutput: "500" });
});

it("suspends, resumes, cancels and terminates, and waits no longer than its timeout", async () => {
  const { address, client, statusOf } = await startStack(DB, { workflows: [approval] });
  const { run, inProcess } = commandFor(address);
  expect(await run("start approval --id a --timeout 50ms")).toMatchObject({ code: 8, stdout: "" });
  await inProcess("suspend a");
  expect(await statusOf("a")).toBe("SUSPENDED");
  await inProcess("resume a");
  expect(await statusOf("a")).toBe("RUNNING");
  await inProcess("cancel a");
  await expect.poll(() => statusOf("a")).toBe("CANCELLED");

  await client.scheduleNewWorkflow(approval, null, "b");
  await inProcess('terminate b "enough"');
  expect((await client.getWorkflowState("b"))?.serializedOutput).toBe('"enough"');
  await expect(inProcess("raise b answer")).rejects.toThrow("has ended");
  await inProcess("purge b");
  expect(await statusOf("b")).toBeUndefined();
});

it("reads a history of many pages: its end for get, all of it as JSON, and a little for a pipe that closes", async () => {
  async function* long(ctx: WorkflowContext) {
    for (const n of range(250)) yield* ctx.callActivity("echo", n);
    yield* ctx.callActivity("flaky", null, { retry: { maxAttempts: 2, initialDelay: "1h" } });
  }
  const echo = (_: unknown, n: number) => n;
  const flaky = () => Promise.reject(new Error("the bank is down"));
  const { address, client, api, history } = await startStack(DB, { workflows: [long], activities: [echo, flaky] });
  const { start, inProcess } = commandFor(address);
  await client.scheduleNewWorkflow(long, undefined, "a");
  await expect.poll(async () => (await client.getWaitingFor("a"))[0]?.type, { interval: 100 }).toBe("timer");

  expect(await inProcess("get a")).toMatch(
    /Waiting for +a timer at .*\(in 59m.*activity flaky failed .*the bank is down/s,
  );
  const { events } = JSON.parse(await inProcess("history a --json"));
  const firstPage = (await api("GET /instances/a/history")).body.events;
  expect(events.length).toBeGreaterThan(firstPage.length);
  expect(events).toHaveLength((await history("a")).length);
  expect(events.slice(0, firstPage.length)).toEqual(firstPage);

  const piped = start("history a");
  piped.child.stdout.destroy();
  expect(await piped.exited).toMatchObject({ code: 0, stderr: "" });
});

it("lists as REST does, and purges by filter only what was counted and agreed to", async () => {
  const quick = () => "done";
  const { address, client, api, statusOf } = await startStack(DB, { workflows: [quick] });
  const { start, run, inProcess } = commandFor(address);
  const finish = (instanceId: string, kind = "old") =>
    client.runWorkflow(quick, undefined, { instanceId, tags: { kind } });
  await Promise.all([finish("a"), finish("b"), finish("kept", "new")]);

  const listed = JSON.parse(await inProcess("list --status completed,failed --tag kind=old --limit 1 --json"));
  expect(listed).toEqual((await api("GET /instances?status=COMPLETED&status=FAILED&tag=kind:old&pageSize=1")).body);
  expect(await run("purge --tag kind=old", { stdin: "y\n" })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/would purge 2 instances.*--yes/),
  });

  async function answer(text: string, meanwhile?: () => Promise<unknown>) {
    const asking = start("purge --tag kind=old", { terminal: true });
    await asking.until(/purge 2 instances.*\[y\/N\]/);
    await meanwhile?.();
    asking.child.stdin.write(text);
    return asking.exited;
  }
  expect(await answer("\n")).toMatchObject({ code: 1, stdout: expect.stringContaining("Nothing was deleted") });
  expect(await answer("y\n", () => finish("late"))).toMatchObject({ code: 0 });
  expect(await Promise.all(["a", "b", "kept", "late"].map(statusOf))).toEqual([
    undefined,
    undefined,
    "COMPLETED",
    "COMPLETED",
  ]);

  expect(await inProcess("purge --id-prefix la --yes")).toBe("Purged 1 instance.\n");
  expect(await run("purge late")).toMatchObject({ code: 3 });
});

it("lets no control character or bidi override of users' text through, on any path", async () => {
  const active = "\u001b[2J\u0007\u009b\u007f\u202e\r";
  async function* hostile(ctx: WorkflowContext, input: string) {
    ctx.setCustomStatus(input);
    yield* ctx.createTimer(0);
    throw new Error(input);
  }
  const { address } = await startStack(DB, { workflows: [hostile] });
  const { run, inProcess } = commandFor(address);
  const id = "a\u202eb";
  const started = await run(["start", "hostile", JSON.stringify(active), "--id", id, "--wait", "--json"]);
  expect(JSON.parse(started.stdout)).toMatchObject({ instanceId: id, input: active });

  const mistaken = await run(["list", `--${active}`]);
  const outputs = [started.stdout, started.stderr, mistaken.stderr];
  for (const words of [["get", id], ["history", id], ["list"]]) outputs.push(await inProcess(words));
  for (const output of outputs) {
    expect(output).toContain("\\u001b[2J\\u0007\\u009b\\u007f\\u202e\\r");
    expect(output.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
  }
});

it("migrates one instance or all that match, and lists the calls of its steps", async () => {
  const waiting = (id: string) => ({
    name: "ticket",
    variables: { owner: "nobody" },
    steps: { [id]: { type: "waitForEvent", with: { event: "go" } } },
    edges: edges(`start>${id} ${id}.received>end`),
  });
  const { address, client, publish, untilStep } = await published(DB, {}, waiting("first"));
  const { inProcess, run } = commandFor(address);
  for (const id of ["a", "b", "c"])
    await untilStep(await client.scheduleNewWorkflow("ticket", 5, id), "first", { calls: 1 });
  await publish(waiting("second"));

  expect(await run("migrate a --version 2 --dry-run")).toMatchObject({
    code: 4,
    stderr: expect.stringMatching(/"first" has an open call/),
  });
  expect(await inProcess("migrate a --version 2 --map first=second")).toMatch(
    /Migrated "a" from version 1 to version 2.\n {2}first \(now second\) goes on/,
  );
  expect(await inProcess("calls a")).toMatch(/second +waiting .* 1 +5\s+vars.owner = "nobody"/);
  const rest = "migrate --workflow ticket --id-prefix b --version 2 --map first=second";
  expect(await inProcess(`${rest} --dry-run`)).toContain("This would migrate 1 instance to version 2.");
  expect(await inProcess(`${rest} --yes`)).toContain("Migrated 1 instance to version 2.");
  await untilStep("b", "second", { state: "waiting" });
  await expect(inProcess("migrate --workflow ticket --version 2 --yes")).rejects.toThrow(
    /1 instance cannot be migrated:\n.*"c"/,
  );
});

it("names the setting, and not the code, as what to mend when an instance has stalled on a size", async () => {
  const { address, first, answer, client, statusOf } = await beginWith("daprPython118", {
    workers: { maxMessageSize: "64KiB" },
  });
  await answer(first, []);
  await client.raiseEvent("it", "go", "x".repeat(70_000));
  await expect.poll(() => statusOf("it")).toBe("STALLED");
  const stdout = await commandFor(address).inProcess("get it");
  expect(stdout).toMatch(/Next +raise the setting workers\.maxMessageSize, or: perdure terminate it/);
});
