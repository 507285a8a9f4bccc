import dns from "node:dns";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { defineActivity, defineEntity, defineWorkflow, LimitExceededError } from "../../src/index.js";
import { newAuthority } from "../support/authority.js";
import { runNginx, startNginx } from "../support/nginx.js";
import { freePort } from "../support/ports.js";
import { request, restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { newStore } from "../support/stores.js";
import { startFragileSidecar } from "./outage.js";

let textRuns = 0;
const text = defineActivity("text", (_, length) => {
  textRuns++;
  return "x".repeat(length);
});
const measure = defineActivity("measure", (_, given) => given.length);
const texts = defineWorkflow("texts", async function* (ctx, lengths) {
  const all = yield* ctx.whenAll(lengths.map((length) => ctx.callActivity(text, length)));
  return all.join("").length;
});
const wide = defineWorkflow("wide", async function* (ctx, lengths) {
  return yield* ctx.whenAll(lengths.map((length) => ctx.callActivity(measure, "x".repeat(length))));
});
const asking = defineWorkflow("asking", async function* (ctx) {
  ctx.onQuery("text", (length) => "x".repeat(length));
  ctx.setCustomStatus(yield* ctx.createResumeLink("answer"));
  return yield* ctx.waitForExternalEvent("answer");
});
const hoard = defineEntity("hoard", () => "", {
  fill(ctx, length) {
    ctx.state = "x".repeat(length);
  },
});
const code = { workflows: [texts, wide, asking], activities: [text, measure], entities: [hoard] };

function newLog() {
  const warnings: string[] = [];
  // On a busy machine, an attempt to connect may time out.
  const keep = (message) => void (/did not answer|nothing was heard/.test(message) || warnings.push(message));
  return { warnings, logger: { service: { error: keep, warn: keep, info() {}, debug() {} } } };
}

async function startBefore(address: string, settings = "") {
  const port = await freePort();
  const serverWith = (more: string) =>
    `server { listen 127.0.0.1:${port} http2; ${more} location / { grpc_pass grpc://${address}; } }`;
  const nginx = await runNginx(serverWith(settings), port, { reloads: true });
  return { ...nginx, liftLimit: () => nginx.reload(serverWith("client_max_body_size 0;")) };
}

describe("through nginx's default limit on a request", () => {
  it("a worker delivers many times the limit, and names the setting once", async () => {
    const { client, address, startWorker } = await startStack({ db: "sqlite" });
    const { warnings, logger } = newLog();
    await startWorker(code, { address: (await startBefore(address)).address, logger });
    expect(await client.runWorkflow(texts, Array(40).fill(100_000))).toBe(4_000_000);
    expect(warnings).toEqual([expect.stringMatching(/after 1(\.0)? MiB.*client_max_body_size/)]);
  });

  it("a worker that replaces its stream does not count as lost", async () => {
    const { client, address, startWorker, sidecar } = await startStack({ db: "sqlite" });
    const nginx = await startBefore(address);
    await startWorker(code, { address: nginx.address, logger: newLog().logger });
    const losses = async () =>
      (await (await fetch(`${sidecar.httpUrl()}/metrics`)).text()).match(/^\w+_losses\w*\{.*/gm);
    // Until nginx has ended a stream, the worker knows of no limit.
    await client.runWorkflow(texts, Array(15).fill(100_000));
    const [before, streams] = [await losses(), nginx.callsOf("Work").length];
    expect(before).not.toBeNull();
    textRuns = 0;
    expect(await client.runWorkflow(texts, Array(40).fill(100_000))).toBe(4_000_000);
    expect(nginx.callsOf("Work").length).toBeGreaterThan(streams + 1);
    expect([await losses(), textRuns]).toEqual([before, 40]);
  });

  it("a client starts each of many workflows once, and is told which call can never pass", async () => {
    const { address, store } = await startStack({ db: "sqlite" });
    const { warnings, logger } = newLog();
    const client = newClient({ address: (await startBefore(address, "client_max_body_size 300k;")).address, logger });
    const start = (length: number) => client.scheduleNewWorkflow("any", "x".repeat(length));
    const [refusal, ...ids] = await Promise.all([
      start(400_000).catch((error) => error),
      ...range(20).map(() => start(50_000)),
    ]);
    expect(refusal).toBeInstanceOf(LimitExceededError);
    expect(refusal.message).toMatch(/after 300(\.0)? KiB.*client_max_body_size/);
    expect([new Set(ids).size, await store.count("instances")]).toEqual([20, 20]);
    expect(warnings).toHaveLength(1);
  });

  it("what cannot pass says why, holds up nothing else, and goes on once the limit is lifted", async () => {
    const { client, address, startWorker, outputOf } = await startStack({ db: "sqlite" });
    const nginx = await startBefore(address);
    const { warnings, logger } = newLog();
    await startWorker(code, { address: nginx.address, logger });
    textRuns = 0;
    const result = await client.scheduleNewWorkflow(texts, [2_000_000]);
    await expect.poll(() => warnings.find((line) => line.includes(result))).toContain("client_max_body_size");
    const turn = await client.scheduleNewWorkflow(wide, Array(30).fill(100_000));
    await expect
      .poll(async () => (await client.getWorkflowState(turn)).blockedReason)
      .toContain("client_max_body_size");
    const asked = await client.scheduleNewWorkflow(asking);

    await client.waitForWorkflowStart(asked);
    await expect(client.queryWorkflow(asked, "text", 2_000_000)).rejects.toThrow("client_max_body_size");
    const told = warnings.length;
    await client.signalEntity(hoard.withKey("a"), "fill", 2_000_000);
    await expect
      .poll(() => warnings.slice(told).find((line) => line.includes("@hoard@a")))
      .toContain("client_max_body_size");
    expect(await client.runWorkflow(wide, [1, 2])).toEqual([1, 2]);
    expect(nginx.callsOf("Work").length).toBeLessThan(5);

    nginx.liftLimit();
    expect(await outputOf(result)).toBe(2_000_000);
    expect(await outputOf(turn)).toEqual(Array(30).fill(100_000));
    await expect.poll(async () => (await client.getEntityState(hoard.withKey("a")))?.length).toBe(2_000_000);
    expect(textRuns).toBe(1);
  });

  it("a call of the standard protocol names the setting too", async () => {
    const { address } = await startStack({ db: "sqlite" }, undefined, { nativeStream: "off" });
    const client = newClient({ address: (await startBefore(address)).address });
    await expect(client.scheduleNewWorkflow("any", "x".repeat(2_000_000))).rejects.toThrow("client_max_body_size");
  });

  it("the sidecar names the setting for a standard worker's turn that is cut off, and has a result made again", async () => {
    const { client, address, sidecar, startWorker, outputOf } = await startStack({ db: "sqlite" }, undefined, {
      nativeStream: "off",
    });
    let runs = 0;
    const shrinking = defineActivity("text", () => "x".repeat(++runs === 1 ? 2_000_000 : 5));
    const its = { workflows: [texts, wide], activities: [shrinking, measure] };
    await startWorker(its, { address: (await startBefore(address)).address, logger: newLog().logger });
    expect(await outputOf(await client.scheduleNewWorkflow(texts, [1]))).toBe(5);
    const turn = await client.scheduleNewWorkflow(wide, Array(30).fill(100_000));
    const api = restOf(sidecar.httpUrl);
    await expect
      .poll(async () => (await api(`GET /instances/${turn}`)).body.blockedReason)
      .toContain("client_max_body_size");
  });
});

describe("an nginx that cannot carry gRPC", () => {
  it("is named with its setting", async () => {
    const { address, sidecar } = await startStack({ db: "sqlite" });
    const [plain, http, nowhere, closed] = [await freePort(), await freePort(), await freePort(), await freePort()];
    await runNginx(
      `server { listen 127.0.0.1:${plain}; location / { grpc_pass grpc://${address}; } }
       server { listen 127.0.0.1:${http} http2; location / { return 404; } }
       server { listen 127.0.0.1:${nowhere} http2; location / { grpc_pass grpc://127.0.0.1:${closed}; } }`,
      nowhere,
    );
    const advice = { [plain]: "http2 is on", [http]: "needs grpc_pass", [nowhere]: "its grpc_pass leads" };
    for (const [port, expected] of Object.entries({ ...advice, [new URL(sidecar.httpUrl()).port]: "Check the port" })) {
      const { warnings, logger } = newLog();
      const runtime = await startRuntime(code, { address: `127.0.0.1:${port}`, logger });
      expect(warnings).toEqual([expect.stringContaining(expected)]);
      await runtime.stop();
    }
  });
});

describe("when one of two sidecars has lost its database", () => {
  const apiKey = "a-key-for-the-tests-behind-nginx-0123456789";

  it("a worker and a client each get past it at a round robin", async () => {
    const store = newStore("postgres");
    const [first, second] = [await startFragileSidecar(store, { apiKey }), await startTestSidecar(store, { apiKey })];
    await first.loseDatabase();
    const [forWorker, forClient] = await Promise.all(range(2).map(() => startNginx([first.address, second.address])));
    await startRuntime(code, { address: forWorker.address, apiKey });
    expect(await newClient({ address: forClient.address, apiKey }).runWorkflow(texts, [1, 2])).toBe(3);
    expect([forWorker.callsOf("Work")[0], forClient.callsOf("Call")[0]]).toEqual([first.address, first.address]);
  });

  it("a worker and a client move to the other address of their one name, and check its certificate by that name", async () => {
    const [store, grpcPort, { files, pems }] = [newStore("postgres"), await freePort(), await newAuthority()];
    const options = { grpcPort, tls: { certFile: files.certFile, keyFile: files.keyFile } };
    const first = await startFragileSidecar(store, options);
    await startTestSidecar(store, { ...options, host: "127.0.0.2" });
    const { lookup } = dns.promises;
    const both = ["127.0.0.1", "127.0.0.2"].map((address) => ({ address, family: 4 }));
    const spy = vi.spyOn(dns.promises, "lookup");
    spy.mockImplementation(async (name, how) => (name === "localhost" ? both : lookup(name, how)));
    onTestFinished(() => spy.mockRestore());
    const connection = { address: `localhost:${grpcPort}`, tls: { ca: pems.ca } };
    await startRuntime(code, connection);
    const client = newClient({ ...connection, connectTimeout: 30 });
    expect(await client.runWorkflow(texts, [1])).toBe(1);
    first.cutDatabase();
    expect(await client.runWorkflow(texts, [1, 2])).toBe(3);
  });
});

describe("the nginx.conf that we ship", () => {
  it("carries large messages, and serves all of the HTTP port below its prefix", async () => {
    const [store, httpPort, apiKey] = [newStore("postgres"), await freePort(), crypto.randomUUID()];
    const publicUrl = `http://127.0.0.1:${httpPort}/flows`;
    const options = { apiKey, publicUrl, trustedProxies: ["127.0.0.1"] };
    const sidecars = [await startTestSidecar(store, options), await startTestSidecar(store, options)];
    const nginx = await startNginx(
      sidecars.map(({ address }) => address),
      { httpUrls: sidecars.map(({ httpUrl }) => httpUrl()), httpPort },
    );
    const { warnings, logger } = newLog();
    await startRuntime(code, { address: nginx.address, apiKey, logger });
    const client = newClient({ address: nginx.address, apiKey });
    expect(await client.runWorkflow(texts, [2_000_000])).toBe(2_000_000);
    expect(warnings).toEqual([]);

    const headers = { authorization: `Bearer ${apiKey}` };
    const direct = restOf(sidecars[0].httpUrl, headers);
    expect((await direct("GET /me")).status).toBe(200);
    const api = restOf(() => publicUrl, headers);
    const started = await api("POST /instances", {
      workflow: "asking",
      instanceId: "a/b c",
      input: "x".repeat(2_000_000),
    });
    expect(started.headers.location).toBe("/flows/api/v1/instances/a%2Fb%20c");
    const found = await request("GET", new URL(started.headers.location, publicUrl).href, undefined, headers);
    expect(found.body.instanceId).toBe("a/b c");
    expect((await api("GET /openapi.json")).body.servers).toEqual([{ url: "/flows" }]);

    const live = api.follow("/live/instances/a%2Fb%20c", "instance");
    await expect.poll(() => live.seen.at(-1)?.customStatus).toContain(`${publicUrl}/resume/`);
    expect((await request("POST", live.seen.at(-1).customStatus, { yes: true })).status).toBe(200);
    expect(await inspect(client).outputOf("a/b c")).toEqual({ yes: true });

    await api("PUT /triggers/hooked", { workflow: "nobody", http: { method: "POST", path: "/in", timeout: 0 } });
    const { location } = (await api("POST /hooks/in", {})).headers;
    expect(location).toContain(`${publicUrl}/api/v1/instances/`);
    expect((await request("GET", location, undefined, headers)).status).toBe(200);

    const page = await fetch(publicUrl);
    const script = new URL(/<script[^>]* src="([^"]+)"/.exec(await page.text())[1], page.url);
    expect([script.href.startsWith(`${publicUrl}/`), (await request("GET", script.href)).status]).toEqual([true, 200]);
  });
});
