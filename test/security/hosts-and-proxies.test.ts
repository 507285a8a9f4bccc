import { request } from "node:http";
import { text } from "node:stream/consumers";
import { Client, credentials, Metadata, status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { launch } from "../../sidecar/embedded/launch.js";
import { systemEnvironment } from "../../sidecar/runtime/environment.js";
import { defineWorkflow } from "../../src/index.js";
import { startSecured } from "../support/secured.js";
import { startStack } from "../support/stack.js";

/** `fetch` cannot set a host. */
function send(sidecar, route: string, headers = {}): Promise<{ status: number; body: string }> {
  const [method, path] = route.split(" ");
  return new Promise((resolve, reject) => {
    request(sidecar.httpUrl() + path, { method, headers, agent: false }, async (response) =>
      resolve({ status: response.statusCode, body: await text(response) }),
    )
      .on("error", reject)
      .end();
  });
}

/** Starts the workflow "w" through the standard gRPC service, and gives the call's status. */
function startOverGrpc({ address }, authority: string, headers = {}): Promise<number> {
  const client = new Client(address, credentials.createInsecure(), { "grpc.default_authority": authority });
  onTestFinished(() => client.close());
  const same = (bytes: Buffer) => bytes;
  const [path, named] = ["/TaskHubSidecarService/StartInstance", Buffer.from("\x12\x01w")];
  return new Promise((resolve) => {
    client.makeUnaryRequest(path, same, same, named, Metadata.fromHttp2Headers(headers), (error) =>
      resolve(error?.code ?? status.OK),
    );
  });
}

const hook = (more = {}) => ({
  workflow: "w",
  http: { method: "POST", path: "/", role: "public", timeout: 0, ...more },
});
const FORWARDED = { "x-forwarded-for": "192.0.2.1" };

describe("a proxy on the host of a sidecar without authentication", () => {
  it("reaches triggers and health checks, and nothing else on either port", async () => {
    const options = { publicUrl: "https://tunnel.test", trustedProxies: ["127.0.0.1"] };
    const { sidecar, api } = await startStack({ db: "sqlite" }, undefined, options);
    await api("PUT /triggers/t", hook());
    for (const name of ["forwarded", "via", "x-forwarded-for", "x-forwarded-proto", "x-real-ip", "cf-connecting-ip"]) {
      for (const route of ["POST /api/v1/keys", "GET /metrics", "POST /v1.0/workflows/dapr/w/start"]) {
        const answer = await send(sidecar, route, { [name]: "127.0.0.1" });
        expect(answer, route).toEqual({ status: 403, body: expect.stringContaining(`the header ${name}`) });
      }
      expect(await startOverGrpc(sidecar, "localhost", { [name]: "127.0.0.1" })).toBe(status.PERMISSION_DENIED);
    }
    expect(await startOverGrpc(sidecar, "tunnel.test")).toBe(status.PERMISSION_DENIED);
    expect(await startOverGrpc(sidecar, "localhost")).toBe(status.OK);
    expect((await send(sidecar, "POST /hooks", FORWARDED)).status).toBe(202);
    expect((await send(sidecar, "GET /health/ready", FORWARDED)).status).toBe(200);
  });

  it("gets in under a listed name, with a stored key, or with insecure", async () => {
    const { sidecar, api } = await startStack({ db: "sqlite" }, undefined, { http: { allowedHosts: ["dev.test"] } });
    const { key } = (await api("POST /keys", { name: "k", roles: ["viewer"] })).body;
    const statusWith = async (headers, at = sidecar) =>
      (await send(at, "GET /api/v1/me", { ...FORWARDED, ...headers })).status;
    expect(await statusWith({ host: "dev.test" })).toBe(200);
    expect(await statusWith({ "x-forwarded-host": "dev.test" })).toBe(403);
    expect(await statusWith({ authorization: `Bearer ${key}` })).toBe(200);
    expect(await statusWith({}, (await startStack({ db: "sqlite" }, undefined, { insecure: true })).sidecar)).toBe(200);
  });

  it.each([
    [{ publicUrl: "https://tunnel.test" }, 1],
    [{ trustedProxies: ["127.0.0.1"] }, 1],
    [{ publicUrl: "http://localhost:8080" }, 0],
    [{ publicUrl: "https://tunnel.test", auth: { required: true } }, 0],
  ])("is warned of at the start only if the settings tell of it: %j", async (options, count) => {
    const warnings = [];
    const log = { debug() {}, info() {}, error() {}, warn: (_, message) => warnings.push(message) };
    const settings = resolveSettings(fromTree({ db: ":memory:", grpcPort: 0, httpPort: 0, ...options }));
    await (await launch(settings, systemEnvironment(log))).stop();
    expect(warnings.filter((message) => /no authentication.*proxy/.test(message))).toHaveLength(count);
  });
});

describe("a host name's first label", () => {
  const [ACME, OPTIONS] = ["Acme.flows.test:8443", { tenantDomains: ["flows.test"] }];

  it("chooses among a credential's tenants, and grants none", async () => {
    const { sidecar, root, caller } = await startSecured("sqlite", { ...OPTIONS, publicUrl: "https://www.flows.test" });
    const [ofAll, ofShop] = [root, await caller("admin", { tenant: "shop" })].map(({ apiKey }) => ({
      authorization: `Bearer ${apiKey}`,
    }));
    async function tenantAt(host: string, headers: object) {
      const { status, body } = await send(sidecar, "GET /api/v1/me", { host, ...headers });
      return JSON.parse(body).tenant ?? status;
    }
    expect([await tenantAt(ACME, ofAll), await tenantAt(ACME, ofShop), await tenantAt(ACME, {})]).toEqual([
      "acme",
      403,
      401,
    ]);
    for (const host of ["flows.test", "www.flows.test", "a.b.flows.test", "acme.otherflows.test", "127.0.0.1"]) {
      expect(await tenantAt(host, { ...ofShop, "x-forwarded-host": ACME }), host).toBe("shop");
    }
    expect(await tenantAt(ACME, { ...ofAll, "perdure-tenant": "acme" })).toBe("acme");
    expect(await tenantAt(ACME, { ...ofShop, "perdure-tenant": "shop" })).toBe(400);

    expect(await startOverGrpc(sidecar, ACME, ofShop)).toBe(status.PERMISSION_DENIED);
    expect(await startOverGrpc(sidecar, ACME, ofAll)).toBe(status.OK);
    const countIn = async (tenant: string) =>
      (await root.api("GET /instances", undefined, { "perdure-tenant": tenant })).body.instances.length;
    expect([await countIn("acme"), await countIn("default")]).toEqual([1, 0]);
  });

  it("chooses whose hooks are served, also as a trusted proxy reports it", async () => {
    const { sidecar, root } = await startSecured("sqlite", { ...OPTIONS, trustedProxies: ["127.0.0.1"] });
    await root.api("PUT /triggers/t", hook(), { "perdure-tenant": "acme" });
    const { body } = await send(sidecar, "POST /hooks", { host: ACME });
    expect(JSON.parse(body).statusUrl).toMatch("http://acme.flows.test:8443/api/v1/instances/");
    expect((await send(sidecar, "POST /hooks", { "x-forwarded-host": ACME })).status).toBe(202);
    expect((await send(sidecar, "POST /hooks")).status).toBe(404);
    expect((await send(sidecar, "POST /tenants/acme/hooks", { host: "shop.flows.test" })).status).toBe(400);
  });

  it("means nothing without tenantDomains", async () => {
    const { sidecar, root } = await startSecured();
    const { body } = await send(sidecar, "GET /api/v1/me", { host: ACME, authorization: `Bearer ${root.apiKey}` });
    expect(JSON.parse(body).tenant).toBe("default");
  });
});

describe("callers without a credential", () => {
  it("have a rate of their own at each tenant", async () => {
    const { root, anonymous } = await startSecured("sqlite", { limits: { publicCalls: 1 } });
    for (const tenant of ["a", "b"]) await root.api("PUT /triggers/t", hook(), { "perdure-tenant": tenant });
    const statuses = [];
    for (const tenant of ["a", "a", "b"]) statuses.push((await anonymous(`POST /tenants/${tenant}/hooks`)).status);
    expect(statuses).toEqual([202, 429, 202]);
  });

  it("never get another's answer by its idempotency key, and can repeat their own request", async () => {
    const { root, anonymous } = await startSecured("sqlite", { trustedProxies: ["127.0.0.1"] });
    const triggers = [{ http: hook({ headers: ["x-session"], timeout: "30s" }).http as never }];
    await root.work({ workflows: [defineWorkflow("w", (ctx) => ctx.newGuid(), { triggers })] });
    async function ask(key: string, session: string, from: string) {
      const headers = { "idempotency-key": key, "x-session": session, "x-forwarded-for": `192.0.2.${from}` };
      const { status, body } = await anonymous("POST /hooks", {}, headers);
      return status === 200 ? body : status;
    }
    const short = await ask("1", "ada", "1");
    expect([await ask("1", "ada", "1"), await ask("1", "bob", "1"), await ask("1", "ada", "2")]).toEqual([
      short,
      422,
      422,
    ]);
    const uuid = crypto.randomUUID();
    const long = await ask(uuid, "ada", "1");
    expect([await ask(uuid, "ada", "2"), await ask(uuid, "bob", "1")]).toEqual([long, 422]);
    expect((await root.client.listWorkflows()).instances).toHaveLength(2);
  });
});
