import { randomBytes } from "node:crypto";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { newKey } from "../../sidecar/auth/stored-keys.js";
import { KeyStore } from "../../sidecar/store/key-store.js";
import { startSecured } from "../support/secured.js";
import { range } from "../support/signals.js";

async function start(settings = {}) {
  const stack = await startSecured("sqlite", {
    limits: { wrongCredentials: 3 },
    trustedProxies: ["127.0.0.1"],
    ...settings,
  });
  const statusOf = async (key: string, from = "192.0.2.1") =>
    (await stack.anonymous("GET /me", undefined, { authorization: `Bearer ${key}`, "x-forwarded-for": from })).status;
  const spendTries = (from?: string) => Promise.all(range(5).map((n) => statusOf(`wrong-${n}`, from)));
  return { ...stack, statusOf, spendTries };
}

describe("after too many wrong keys from an address", () => {
  it("a strong API key gets in from there for the first time", async () => {
    const apiKey = randomBytes(32).toString("base64");
    const { statusOf, spendTries } = await start({ apiKey });
    expect((await spendTries()).sort()).toEqual([401, 401, 401, 429, 429]);
    expect(await statusOf(apiKey)).toBe(200);
  });

  it.each(["hunter2", "a.b.c", "secret".repeat(8)])(
    "a right guess of the weak key %s is refused there, though it goes on working where it is in use",
    async (apiKey) => {
      const { statusOf, spendTries } = await start({ apiKey });
      expect(await statusOf(apiKey, "192.0.2.2")).toBe(200);
      await Promise.all([spendTries(), spendTries("192.0.2.2")]);
      expect([await statusOf(apiKey), await statusOf(apiKey, "192.0.2.2")]).toEqual([429, 200]);
    },
  );
});

describe("a flood of wrong keys", () => {
  it("costs the database at most 40 queries a second, and lets a new key through", async () => {
    const { statusOf, caller } = await start();
    const { apiKey } = await caller("viewer");
    const queries = vi.spyOn(KeyStore.prototype, "withHashes");
    onTestFinished(() => queries.mockRestore());
    const began = performance.now();
    const keys = range(200).map((n) => (n === 150 ? apiKey : newKey()));
    const statuses = await Promise.all(keys.map((key, n) => statusOf(key, `192.0.2.${n % 10}`)));
    // Timers may fire a millisecond early.
    expect(queries.mock.calls.length).toBeLessThanOrEqual(1 + (performance.now() - began) / 24);
    expect(statuses.flatMap((status, n) => (status === 200 ? n : []))).toEqual([150]);
  });
});
