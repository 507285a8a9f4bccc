import { SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Credentials } from "../../src/wire/credentials.js";
import { RUNS_ALL } from "../support/extent.js";
import { AUDIENCE, newSigningKey, startProvider } from "../support/provider.js";
import { startSecured } from "../support/secured.js";
import { newClient } from "../support/stack.js";

const CLAIMS = {
  billing: { realm: { roles: ["flow-ops", "unknown"] }, org: ["acme", "globex"] },
  intern: { realm: { roles: ["admin"] }, org: "acme" },
  drifter: { realm: { roles: ["flow-ops"] }, org: "*" },
};

async function start(more = {}, settings = {}) {
  const provider = await startProvider(CLAIMS);
  const mapping = { rolesClaim: "realm.roles", tenantClaim: "org", roles: { operator: ["flow-ops"], admin: [] } };
  const stack = await startSecured("sqlite", {
    oidc: { issuer: provider.issuer, audience: AUDIENCE, ...mapping, ...more },
    ...settings,
  });
  const me = (token: string, headers = {}) => stack.callerWith(token).api("GET /me", undefined, headers);
  const good = { ...CLAIMS.billing, sub: "billing", iss: provider.issuer, aud: AUDIENCE, exp: Date.now() / 1000 + 600 };
  return { ...stack, provider, me, good };
}

describe("tokens of an OpenID provider", () => {
  it("give the roles and tenants that their claims are mapped to, and no others", async () => {
    const { provider, me } = await start();
    const token = await provider.token("billing");
    expect((await me(token)).body).toMatchObject({ subject: "billing", roles: ["operator"], tenant: "acme" });
    expect((await me(token, { "perdure-tenant": "globex" })).body.tenant).toBe("globex");
    expect((await me(token, { "perdure-tenant": "default" })).status).toBe(403);
    expect((await me(await provider.token("intern"))).body.detail).toContain('"intern" has no role');
    expect((await me(await provider.token("drifter"))).body.detail).toContain('"org" claim names no tenant');
  });

  it("bind their holder to the app that a claim names", async () => {
    const { provider, me, good } = await start({ appClaim: "app" });
    const withApp = (app: unknown) => provider.key.sign({ ...good, app });
    expect((await me(await withApp("billing"))).body.appId).toBe("billing");
    expect((await me(await withApp("billing"), { "perdure-app-id": "orders" })).status).toBe(403);
    expect((await me(await withApp(undefined), { "perdure-app-id": "orders" })).body.appId).toBe("orders");
    expect((await me(await withApp(["a", "b"]))).body.detail).toContain('"app" claim is no app id');
  });

  it("are refused for their issuer, audience, time, algorithm or signature", async () => {
    const { provider, me, good } = await start();
    const { sign, jwk } = provider.key;
    expect((await me(await sign(good))).status).toBe(200);
    const [header, , signature] = (await sign(good)).split(".");
    const forged = Buffer.from(JSON.stringify({ ...good, org: "other" })).toString("base64url");
    const refused: [string | Promise<string>, string][] = [
      [provider.token("billing", "https://another.test"), '"aud"'],
      [sign({ ...good, iss: "https://another.test" }), '"iss"'],
      [sign({ ...good, exp: Date.now() / 1000 - 60 }), "has expired"],
      [sign({ ...good, exp: undefined }), '"exp"'],
      [sign({ ...good, nbf: good.exp }), '"nbf"'],
      [sign({ ...good, sub: undefined }), "names nobody"],
      [new UnsecuredJWT(good).encode(), '"alg"'],
      [new SignJWT(good).setProtectedHeader({ alg: "HS256", kid: jwk.kid }).sign(Buffer.from(jwk.n)), '"alg"'],
      [(await newSigningKey()).sign(good), "no applicable key"],
      [`${header}.${forged}.${signature}`, "signature"],
      ["a.b.c", "not valid"],
    ];
    for (const [token, cause] of refused) {
      expect((await me(await token)).body).toMatchObject({ status: 401, detail: expect.stringContaining(cause) });
    }
  });

  it("name their audience in the claim that oidc.audienceClaim chooses, as Cognito's do", async () => {
    const { provider, me, good } = await start({ audienceClaim: "client_id" });
    const statusWith = async (claims) => (await me(await provider.key.sign({ ...good, ...claims }))).status;
    expect(await statusWith({ aud: undefined, client_id: AUDIENCE })).toBe(200);
    expect([await statusWith({ client_id: "another" }), await statusWith({})]).toEqual([401, 401]);
  });

  const spellings = [".shop.flows.", ".shop\\.flows.", '."shop.flows".', '["shop.flows"].'];
  it.each(RUNS_ALL ? spellings : spellings.slice(0, 1))("have claims under access%sroles", async (client) => {
    const { provider, me, good } = await start({
      rolesClaim: `access${client}roles`,
      tenantClaim: "https://a.test/org.id",
    });
    const access = { shop: { roles: ["other"] }, "shop.flows": { roles: ["flow-ops"] } };
    const token = await provider.key.sign({ ...good, access, "https://a.test/org": { id: "initech" } });
    expect((await me(token)).body).toMatchObject({ roles: ["operator"], tenant: "initech" });
  });

  it("follow a rotation of keys, after an outage of the provider", async () => {
    const { provider, me, root } = await start();
    const old = await provider.token("billing");
    provider.isDown = true;
    expect([(await me(old)).status, (await root.api("GET /me")).status]).toEqual([503, 200]);
    provider.isDown = false;
    expect((await me(old)).status).toBe(200);

    await provider.rotate();
    const fresh = await provider.token("billing");
    await expect.poll(async () => (await me(fresh)).status).toBe(200);
    await expect.poll(async () => (await me(old)).status).toBe(401);
  });

  it("get in from an address that has sent too many wrong ones", async () => {
    const { provider, me, good } = await start({}, { limits: { wrongCredentials: 2 } });
    const statuses = [];
    for (const aud of ["a", "b", "c", AUDIENCE])
      statuses.push((await me(await provider.key.sign({ ...good, aud }))).status);
    expect(statuses).toEqual([401, 401, 429, 200]);
  });

  it("are not waited for without end", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const asking = new Credentials({ apiKey: () => new Promise(() => {}) }).metadata().catch((error) => error);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(await asking).toMatchObject({ code: "UNAVAILABLE", message: expect.stringContaining("no answer") });
  });

  it.each(["on", "off"])("are renewed under a waiting call by a function (nativeStream: %s)", async (nativeStream) => {
    const { provider, good, sidecar, callerWith } = await start({ clockTolerance: 0 }, { nativeStream });
    const issued = [];
    const apiKey = () => provider.key.sign({ ...good, exp: Date.now() / 1000 + (issued.push(1) === 1 ? 2 : 600) });
    const { client } = callerWith(await provider.token("billing"));
    await client.scheduleNewWorkflow("unserved", null, "waits");
    const waiting = newClient({ address: sidecar.address, apiKey }).waitForWorkflowCompletion("waits");
    await expect.poll(() => issued).toHaveLength(2);
    await client.terminateWorkflow("waits", "over");
    expect((await waiting).serializedOutput).toBe('"over"');
  });
});
