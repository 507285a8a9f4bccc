// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { allowListOf } from "../../sidecar/definitions/allow-list.js";
import { environmentOf, hosting, valid } from "../process-graphs/support.js";

const SECRET = "s3cr3t/value";

/** It redirects to `?to=`, answers with `?status=`, pads by `?size=`, and otherwise echoes the request. */
async function startServer() {
  const seen: { method?: string; headers: IncomingHttpHeaders }[] = [];
  const server = createServer(async (request, response) => {
    const { method, headers } = request;
    const query = new URL(request.url ?? "", "http://127.0.0.1").searchParams;
    seen.push({ method, headers });
    const location = query.get("to");
    const echo = { key: headers["x-key"], body: await text(request), pad: "x".repeat(Number(query.get("size"))) };
    response.writeHead(Number(query.get("status") ?? (location ? 307 : 200)), {
      "content-type": "application/json",
      ...(location && { location: location === "self" ? request.url : location }),
    });
    response.end(JSON.stringify(echo));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { host, url: `http://${host}/`, seen };
}

async function setUp({ allowsSecond = false, secret = "key" } = {}) {
  const [first, second] = [await startServer(), await startServer()];
  const settings = {
    url: "${input.url}",
    method: "POST",
    query: "${input.query}",
    body: { n: 1 },
    secretHeaders: { "X-Key": { secret, prefix: "Bearer " } },
  };
  const definition = valid({
    name: "call",
    steps: { call: { type: "http", with: settings, retry: { maxAttempts: 2 } } },
    edges: [
      { from: "start", to: "call" },
      { from: "call", to: "end" },
    ],
  });
  const http = {
    allowedHosts: allowsSecond ? [first.host, second.host] : [first.host],
    secrets: (name: string) => (name === "key" ? SECRET : undefined),
    maxResponseBytes: 1024,
  };
  const { client, history } = environmentOf(hosting([definition], { http }));
  const call = (query: object, url = first.url) => client.runWorkflow("call", { url, query }, { instanceId: "h" });
  return { first, second, call, history };
}

describe("the step http", () => {
  it("sends a secret, which stays out of the history even when it is echoed", async () => {
    const { first, call, history } = await setUp();
    expect(await call({ to: "/next" })).toMatchObject({
      status: 200,
      body: { key: "Bearer [secret]", body: '{"n":1}' },
    });
    expect(first.seen.map(({ headers }) => headers["x-key"])).toEqual([`Bearer ${SECRET}`, `Bearer ${SECRET}`]);
    expect(JSON.stringify(await history("h"))).not.toContain("s3cr3t");
  });

  it("reaches no host that is not on the list, directly or by a redirect", async () => {
    const { first, second, call } = await setUp();
    await expect(call({}, second.url)).rejects.toThrow(/not allowed \(definitions.allowedHosts\)/);
    await expect(call({ to: second.url })).rejects.toThrow(second.host);
    await expect(call({}, `http://${first.host}@${second.host}/`)).rejects.toThrow(/credentials/);
    expect([first.seen.length, second.seen.length]).toEqual([1, 0]);
  });

  it("follows a redirect to another allowed host, without the secret", async () => {
    const { second, call } = await setUp({ allowsSecond: true });
    expect(await call({ to: second.url, status: 303 })).toMatchObject({ status: 200, body: { body: "" } });
    expect(second.seen).toMatchObject([{ method: "GET" }]);
    expect(second.seen[0]?.headers).not.toHaveProperty("x-key");
  });

  it("tries again after a 503 with the same idempotency key, but not after a 404", async () => {
    const { first, call } = await setUp();
    await expect(call({ status: 503 })).rejects.toThrow("answered 503");
    await expect(call({ status: 404 })).rejects.toThrow("answered 404");
    const [a, b, c, ...more] = first.seen.map(({ headers }) => headers["idempotency-key"]);
    expect([a === b, b === c, more]).toEqual([true, false, []]);
  });

  it("names a response that is too large, endless redirects, and a secret that is not set", async () => {
    const { call } = await setUp();
    await expect(call({ size: 2_000 })).rejects.toThrow("larger than 1 KiB");
    await expect(call({ to: "self" })).rejects.toThrow("more than 5 times");
    await expect((await setUp({ secret: "other" })).call({})).rejects.toThrow('no secret named "other"');
  });
});

describe("the allow-list", () => {
  it.each([
    ["API.shop.test", "https://api.shop.test/x", true],
    ["api.shop.test", "https://api.shop.test:8443/", false],
    ["api.shop.test:443", "https://api.shop.test/", true],
    ["api.shop.test", "https://api.shop.test.other.test/", false],
    ["*.shop.test", "https://a.shop.test/", true],
    ["*.shop.test", "https://myshop.test/", false],
    ["[::1]:81", "http://[0:0:0:0:0:0:0:1]:81/", true],
  ])("with %s, decides on %s", (entry, url, expected) => {
    expect(allowListOf([entry])(new URL(url))).toBe(expected);
  });

  it.each(["*", "https://shop.test", ""])("refuses the entry %j", (entry) => {
    expect(() => allowListOf([entry])).toThrow("An allowed host is");
  });
});
