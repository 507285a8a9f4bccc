import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { ForbiddenError } from "../../src/index.js";
import { currentSdk, releasedSdk } from "../releases/sdks.js";
import { RUNS_ALL } from "../support/extent.js";
import { AUDIENCE, startProvider } from "../support/provider.js";
import { startSecured } from "../support/secured.js";
import { signal } from "../support/signals.js";
import { newClient } from "../support/stack.js";

const LIFETIME = 3_000;
const LEASE = 4_000;

async function* pay(ctx) {
  return yield ctx.callActivity("charge");
}

async function start(nativeStream) {
  const { issuer, key } = await startProvider({});
  const stack = await startSecured("sqlite", {
    nativeStream,
    oidc: { issuer, audience: AUDIENCE, clockTolerance: 0, tenantClaim: "org" },
    workers: { lease: `${LEASE}ms`, redeliveryDelay: "1ms" },
  });
  const token = (expiresAt = Date.now() + 600_000, claims = {}) =>
    key.sign({
      iss: issuer,
      aud: AUDIENCE,
      sub: "app",
      org: "default",
      roles: ["worker"],
      exp: expiresAt / 1000,
      ...claims,
    });
  // The sidecar reads the provider's keys now, and not during a token's short life.
  await stack.callerWith(await token()).api("GET /me");
  const workers = async () => (await stack.root.api("GET /workers")).body.workers;

  /** One worker begins an activity under this credential, and another stands by that would run it again. */
  async function beginActivity(apiKey, sdk = currentSdk) {
    const [begun, finish, warnings] = [signal(), signal(), []];
    let runs = 0;
    async function charge() {
      runs++;
      begun.fire();
      await finish.fired;
    }
    const service = { warn: (text) => warnings.push(text), info() {}, error() {}, debug() {} };
    const runtime = new sdk.WorkflowRuntime({ address: stack.sidecar.address, apiKey, logger: { service } });
    onTestFinished(() => runtime.stop({ timeout: 0 }));
    const id = await stack.root.client.scheduleNewWorkflow("pay");
    await runtime.registerWorkflow(pay).registerActivity(charge).start();
    await begun.fired;
    await stack.root.work({ workflows: [pay], activities: [charge] });
    const completed = () => stack.root.client.waitForWorkflowCompletion(id);
    return { warnings, runs: () => runs, finish: finish.fire, completed };
  }

  /** An `apiKey` function whose first token is short-lived. `later` gives the others. */
  function expiring(later, claims = {}) {
    const state = { expiresAt: 0, first: "", asked: 0 };
    async function apiKey() {
      if (state.asked++ > 0) return later({ ...state, isOver: Date.now() > state.expiresAt });
      state.expiresAt = Date.now() + LIFETIME;
      state.first = await token(state.expiresAt, claims);
      return state.first;
    }
    /** The sidecar looks for expired credentials once a second. */
    const pastExpiry = (more = 0) => sleep(state.expiresAt + 1_200 + more - Date.now());
    return { apiKey, pastExpiry, state };
  }
  return { ...stack, token, workers, beginActivity, expiring };
}

function fail(): never {
  throw new Error("the provider is down");
}

describe.each(["on", "off"])("with nativeStream: %s", (nativeStream) => {
  describe("a worker's token", () => {
    it("is renewed on the open stream, though the function first gives the cached one", async () => {
      const { token, expiring, beginActivity } = await start(nativeStream);
      const { apiKey, pastExpiry } = expiring(({ asked, first }) => (asked === 2 ? first : token()));
      const { runs, finish, completed, warnings } = await beginActivity(apiKey);
      await pastExpiry();
      finish();
      await completed();
      expect({ runs: runs(), warnings }).toEqual({ runs: 1, warnings: [] });
    });

    it.runIf(RUNS_ALL).each([
      ["is slow", (token) => () => sleep(3_000).then(() => token())],
      [
        "fails until the expiry",
        (token) =>
          ({ isOver }) =>
            isOver ? token() : fail(),
      ],
      [
        "caches past the expiry",
        (token) =>
          ({ expiresAt, first }) =>
            Date.now() > expiresAt + 1_500 ? token() : first,
      ],
      ["gives short-lived ones", (token) => () => token(Date.now() + LIFETIME)],
    ])("runs no long activity twice if the function %s", async (_, later) => {
      const { token, expiring, beginActivity } = await start(nativeStream);
      const { apiKey, pastExpiry } = expiring(later(token));
      const { runs, finish, completed } = await beginActivity(apiKey);
      await pastExpiry(LEASE + 500);
      finish();
      await completed();
      expect(runs()).toBe(1);
    });

    it.runIf(RUNS_ALL)("may be missing when an activity ends, whose result then waits for it", async () => {
      const { token, expiring, beginActivity } = await start(nativeStream);
      const { apiKey, pastExpiry } = expiring(({ expiresAt }) => (Date.now() > expiresAt + 2_000 ? token() : fail()));
      const { runs, finish, completed, warnings } = await beginActivity(apiKey);
      await pastExpiry();
      finish();
      await completed();
      expect(runs()).toBe(1);
      expect(warnings[0]).toMatch(/not renewed.*the provider is down/);
    });

    it.runIf(RUNS_ALL).each([
      [{ org: "other" }, 'not for the tenant "default"'],
      [{ roles: ["viewer"] }, "needs the role worker"],
    ])("is not replaced by one with %j, and its work goes to another", async (claims, cause) => {
      const { token, expiring, beginActivity, workers, root } = await start(nativeStream);
      const { runs, warnings } = await beginActivity(expiring(() => token(undefined, claims)).apiKey);
      await expect.poll(runs).toBe(2);
      expect(warnings[0]).toContain(cause);
      expect(await workers()).toHaveLength(1);
      expect((await root.api("GET /workers", undefined, { "perdure-tenant": "other" })).body.workers).toEqual([]);
    });

    it.runIf(RUNS_ALL)("may be replaced by a stored key, whose revocation then ends the stream", async () => {
      const { caller, expiring, beginActivity, workers, root } = await start(nativeStream);
      const stored = await caller("worker");
      const { apiKey, pastExpiry } = expiring(() => stored.apiKey);
      const { runs, warnings } = await beginActivity(apiKey);
      await pastExpiry();
      expect(warnings).toEqual([]);
      await root.api(`DELETE /keys/${stored.id}`);
      expect(await workers()).toHaveLength(1);
      await expect.poll(runs).toBe(2);
    });

    it.runIf(RUNS_ALL)("may expire on a worker of release 0.1.0, which has a lease to come back", async () => {
      const { token, expiring, beginActivity } = await start(nativeStream);
      const { apiKey, pastExpiry } = expiring(() => sleep(1_000).then(() => token()));
      const { runs, finish, completed } = await beginActivity(apiKey, releasedSdk("0.1.0"));
      // Over the standard protocol, that release cannot say what it is still running.
      await pastExpiry(nativeStream === "on" ? LEASE + 500 : 500);
      finish();
      await completed();
      expect(runs()).toBe(1);
    });
  });

  describe.runIf(RUNS_ALL)("a client's token", () => {
    async function startWaiting(laterRoles: string[]) {
      const { token, expiring, sidecar, root } = await start(nativeStream);
      const { apiKey, pastExpiry, state } = expiring(
        ({ isOver }) => (isOver && laterRoles.includes("operator") ? fail() : token(undefined, { roles: laterRoles })),
        { roles: ["operator"] },
      );
      await root.client.scheduleNewWorkflow("unserved", null, "waits");
      const client = newClient({ address: sidecar.address, apiKey });
      const waiting = client.waitForWorkflowCompletion("waits").catch((error) => error);
      await expect.poll(() => state.asked).toBeGreaterThan(1);
      await pastExpiry();
      return { client, waiting };
    }

    it("is renewed in time, so a later outage of the provider fails no call", async () => {
      const { client, waiting } = await startWaiting(["operator"]);
      await client.terminateWorkflow("waits", "over");
      expect((await waiting).serializedOutput).toBe('"over"');
    });

    it("takes the rights that it has lost from calls that are under way", async () => {
      const { client, waiting } = await startWaiting(["participant"]);
      expect(await waiting).toBeInstanceOf(ForbiddenError);
      await expect(client.terminateWorkflow("waits")).rejects.toThrow(ForbiddenError);
    });
  });
});
