import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { MAX_NESTING, MAX_VALUES } from "../../sidecar/heap-limits.js";
import { systemClock } from "../../sidecar/runtime/environment.js";
import type { WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { newClient, startStack } from "../support/stack.js";

const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);
const startOf = (input: string, id = "deep") => `{"workflow":"any","instanceId":"${id}","input":${input}}`;

describe("what the sidecar parses", () => {
  it("may be nested up to a stated limit, on every door", async () => {
    const { api, client } = await startStack({ db: "sqlite" });
    await client.triggers.put("hook", { workflow: "any", http: { method: "POST", path: "/deep" } });
    const deepest = nested(MAX_NESTING - 1);
    expect((await api("POST /instances", startOf(deepest))).status).toBe(201);
    expect(await (await fetch(api.urlOf("/instances/deep"))).text()).toContain(`"input":${deepest}`);
    const inText = JSON.stringify(`\\"${nested(MAX_NESTING + 1)}\\`);
    expect((await api("POST /instances", startOf(inText, "text"))).status).toBe(201);

    for (const route of ["POST /instances", "POST /hooks/deep"]) {
      const { status, body } = await api(route, startOf(nested(MAX_NESTING)), { "content-type": "application/json" });
      expect([status, body.code]).toEqual([400, "LIMIT_EXCEEDED"]);
      expect(body.detail).toBe("The body is nested more than 4000 levels deep, which is the limit.");
    }
  });

  it("a payload past the limits that came unparsed is shown as text, and blocks only its own stored definition", async () => {
    const { api, client } = await startStack({ db: "sqlite" });
    const tooDeep = nested(10 * MAX_NESTING);
    await api("POST /v1.0/workflows/dapr/any/start?instanceID=opaque", tooDeep);
    expect((await api("GET /instances/opaque")).body.input).toBe(tooDeep);

    const source =
      "name: stored\nsteps:\n  only: { type: log, with: { message: hello } }\nedges: [{ from: start, to: only }]";
    await api("PUT /definitions/stored/draft", { source });
    expect((await api("POST /definitions/stored/publish")).body).toMatchObject({ version: 1 });
    await api("POST /v1.0/workflows/dapr/stored/start?instanceID=blocked", tooDeep);
    await expect.poll(async () => (await api("GET /instances/blocked")).body.blockedReason).toContain("4000 levels");
    await client.runWorkflow("stored", {});
  });

  it("a form of too many fields is refused", async () => {
    const { api } = await startStack({ db: "sqlite" });
    const form = "a=&".repeat(MAX_VALUES / 4 + 1);
    const { body } = await api("POST /instances", form, { "content-type": "application/x-www-form-urlencoded" });
    expect(body.detail).toMatch(/^The form has more than \d+ values/);
  });
});

describe("bodies in flight", () => {
  const limits = { bodiesInFlight: "64KiB" } as const;
  const large = "x".repeat(1_000_000);
  async function* echo(ctx: WorkflowContext, text: string) {
    return (yield* ctx.callActivity("same", text)) === text;
  }
  const same = (_: unknown, text: string) => text;

  /** The test decides when the budget looks at who waits and who is slow. */
  async function withReviews(more = {}) {
    const pending = new Set<() => void>();
    const after = (millis: number, callback: () => void, isPeriodic?: boolean) => {
      if (millis !== 10_000 || !isPeriodic) return systemClock.after(millis, callback);
      pending.add(callback);
      return () => pending.delete(callback);
    };
    const options = { ...more, limits, retention: { interval: "1h" }, clock: { ...systemClock, after } };
    const stack = await startStack({ db: "sqlite" }, undefined, options);
    const review = () => {
      for (const callback of [...pending]) if (pending.delete(callback)) callback();
    };
    return { ...stack, review, someoneWaits: () => expect.poll(() => pending.size).toBe(1) };
  }

  /** Sends half of a body. */
  function stall(url: string) {
    const request = httpRequest(url, { method: "POST", headers: { "content-length": 2 * large.length } });
    onTestFinished(() => void request.destroy());
    request.on("error", () => {}).write(large);
    return once(request, "response").then(([response]) => response.statusCode);
  }

  describe.each(["on", "off"] as const)("with the native stream %s", (nativeStream) => {
    it("all get through, though each is larger than the budget", async () => {
      const code = { workflows: [echo], activities: [same] };
      const { api, address, outputOf } = await startStack({ db: "sqlite" }, code, { limits, nativeStream });
      const ids = range(3).flatMap(() => [
        api("POST /instances", { workflow: "echo", input: large }).then(({ body }) => body.instanceId),
        newClient({ address }).scheduleNewWorkflow(echo, large),
      ]);
      expect(await Promise.all(ids.map(async (id) => outputOf(await id)))).toEqual(Array(6).fill(true));
    });

    it("a large call waits until stalled senders are cut off, and small ones do not", async () => {
      const { api, client, review, someoneWaits } = await withReviews({ nativeStream });
      const stalled = Promise.all(range(2).map(() => stall(api.urlOf("/instances"))));
      await someoneWaits();
      const starting = client.scheduleNewWorkflow("any", large, "large");
      for (const _ of range(20)) expect((await api("POST /instances", { workflow: "any" })).status).toBe(201);
      expect((await api("GET /instances/large")).status).toBe(404);

      let statuses: number[] | undefined;
      void stalled.then((all) => (statuses = all));
      await expect.poll(() => review() ?? statuses, { interval: 100 }).toEqual([503, 503]);
      expect(await starting).toBe("large");
    });
  });

  it("an HTTP request that has waited too long gets 503", async () => {
    const { api, client, review, someoneWaits } = await withReviews();
    const waiting = api("POST /instances?wait=1m", { workflow: "any", instanceId: "first", input: large });
    await expect.poll(() => client.getWorkflowState("first")).toBeDefined();
    const second = api("POST /instances", { workflow: "any", input: large });
    await someoneWaits();
    for (const _ of range(3)) review();
    const { status, body, headers } = await second;
    expect([status, headers["retry-after"]]).toEqual([503, "1"]);
    expect(body.detail).toContain("limits.bodiesInFlight");

    await client.terminateWorkflow("first", null);
    await waiting;
    expect((await api("POST /instances", { workflow: "any", input: large })).status).toBe(201);
  });
});
