import { Client, credentials, status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import { HealthCheckRequest, HealthCheckResponse } from "../../src/wire/gen/grpc/health/v1/health.js";
import { request } from "../support/rest.js";
import { startSecured } from "../support/secured.js";
import { startStack } from "../support/stack.js";
import { newStore } from "../support/stores.js";
import { startFragileSidecar } from "./outage.js";

function healthOf(address: string) {
  const channel = new Client(address, credentials.createInsecure());
  onTestFinished(() => channel.close());
  const codecs = [(asked) => encode(HealthCheckRequest, asked), HealthCheckResponse.decode] as const;
  const check = (service = "") =>
    new Promise((resolve) =>
      channel.makeUnaryRequest("/grpc.health.v1.Health/Check", ...codecs, { service }, (error, answer) =>
        resolve(error ? status[error.code] : answer.status),
      ),
    );
  function watch(service = "") {
    const seen: string[] = [];
    const stream = channel.makeServerStreamRequest("/grpc.health.v1.Health/Watch", ...codecs, { service });
    stream.on("data", (answer) => seen.push(answer.status)).on("error", () => {});
    onTestFinished(() => stream.cancel());
    return seen;
  }
  return { check, watch };
}

describe("grpc.health.v1", () => {
  it("follows the database, without a credential", async () => {
    const sidecar = await startFragileSidecar(newStore("postgres"), { apiKey: crypto.randomUUID() });
    const { check, watch } = healthOf(sidecar.address);
    const checkAll = () => Promise.all(["", "perdure.v1.Sidecar", "liveness", "other"].map(check));
    const [whole, liveness, other] = ["", "liveness", "other"].map(watch);
    await expect.poll(() => whole).toEqual(["SERVING"]);
    expect(await checkAll()).toEqual(["SERVING", "SERVING", "SERVING", "NOT_FOUND"]);
    expect(await check("x".repeat(1_000_000))).toBe("RESOURCE_EXHAUSTED");

    await sidecar.loseDatabase();
    expect(await checkAll()).toEqual(["NOT_SERVING", "NOT_SERVING", "SERVING", "NOT_FOUND"]);
    sidecar.regainDatabase();
    await expect.poll(() => whole).toEqual(["SERVING", "NOT_SERVING", "SERVING"]);
    await sidecar.stop();
    await expect.poll(() => whole.slice(3)).toEqual(["NOT_SERVING"]);
    expect([liveness, other]).toEqual([["SERVING"], ["SERVICE_UNKNOWN"]]);
  });
});

describe("the handshake of a CloudEvents webhook", () => {
  it("gets consent for events and for a trigger that takes POST, and opens neither", async () => {
    const origin = "https://app.example.com";
    const { sidecar, root } = await startSecured("sqlite", { http: { allowedOrigins: [origin] } });
    await root.api("PUT /triggers/in", { workflow: "any", http: { method: "POST", path: "/in" } });
    await root.api("PUT /triggers/page", { workflow: "any", http: { method: "GET", path: "/page" } });
    const ask = (path: string, headers: object = { "webhook-request-origin": "events.example.com" }) =>
      request("OPTIONS", sidecar.httpUrl() + path, undefined, { ...headers });

    for (const path of ["/api/v1/events", "/hooks/in", "/tenants/default/hooks/in"]) {
      expect(await ask(path)).toMatchObject({
        status: 200,
        headers: { "webhook-allowed-origin": "events.example.com", "webhook-allowed-rate": "*", allow: "POST" },
      });
      expect((await request("POST", sidecar.httpUrl() + path, { name: "paid" })).status).toBe(401);
      const preflight = await ask(path, { origin, "access-control-request-method": "POST" });
      expect([preflight.status, preflight.headers["access-control-allow-origin"]]).toEqual([204, origin]);
    }
    const refused = {
      "/hooks/page": 405,
      "/hooks/none": 404,
      "/tenants/other/hooks/in": 404,
      "/api/v1/instances": 400,
    };
    for (const [path, expected] of Object.entries(refused)) {
      const { status, headers } = await ask(path);
      expect([path, status, headers["webhook-allowed-origin"]]).toEqual([path, expected, undefined]);
    }
  });
});

describe("a publicUrl with a path", () => {
  it("leads callers of the proxy below it, and direct callers back to the port", async () => {
    const apiKey = crypto.randomUUID();
    const { api, sidecar } = await startStack({ db: "sqlite" }, undefined, {
      apiKey,
      publicUrl: "https://example.com/a/flows/",
    });
    const linksFor = async (instanceId: string, more = {}) => {
      const headers = { authorization: `Bearer ${apiKey}`, ...more };
      const { location } = (await api("POST /instances", { workflow: "any", instanceId }, headers)).headers;
      return [location, (await api("GET /openapi.json", undefined, headers)).body.servers[0].url];
    };
    const named = await linksFor("one", { "x-forwarded-host": "example.com" });
    expect(named).toEqual(["/a/flows/api/v1/instances/one", "/a/flows"]);

    const [location, server] = await linksFor("two");
    for (const root of [sidecar.httpUrl(), "https://example.com/a/flows"]) {
      expect(new URL(location, `${root}/api/v1/instances`).href).toBe(`${root}/api/v1/instances/two`);
      expect(new URL(server, `${root}/api/v1/openapi.json`).href).toBe(`${root}/`);
    }
  });
});
