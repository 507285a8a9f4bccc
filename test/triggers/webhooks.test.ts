import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { sign as signAsGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, it } from "vitest";
import { defineWorkflow, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { restOf } from "../support/rest.js";
import { startSecured } from "../support/secured.js";
import { frozenClock, range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

const [START, MINUTE, DAY] = [Date.UTC(2030, 0, 1), 60_000, 86_400_000];
const [OLD, NEW, OTHER] = ["old", "new", "other"].map((word) => `whsec_${btoa(word.repeat(8))}`);
const JSON_TYPE = { "content-type": "application/json" };
/** It would not survive being parsed and written again. */
const BODY = '{ "id":  "evt_1", "name": "Zo\\u00eb ë", "amount": 1.0 }\n';

/** The headers of a request, as each provider's own package signs it. */
const SIGNERS = {
  github: async (secret: string, body: string) => ({ "x-hub-signature-256": await signAsGitHub(secret, body) }),
  stripe: async (secret: string, payload: string, time: number) => ({
    "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp: time / 1000 }),
  }),
  standard: async (secret: string, body: string, time: number) => ({
    "webhook-id": "msg_1",
    "webhook-timestamp": String(time / 1000),
    "webhook-signature": new Webhook(secret).sign("msg_1", new Date(time), body),
  }),
};
const hook = (more: object, path = "/") => ({ workflow: "w", http: { method: "POST", path, timeout: 0, ...more } });

describe.each(["github", "stripe", "standard"] as const)("a trigger with the signature of %s", (scheme) => {
  async function start(more = {}) {
    const options = { clock: frozenClock(START), webhooks: { secrets: { shop: [NEW, OLD], "acme/shop": OTHER } } };
    const stack = await startSecured("sqlite", options);
    await stack.root.api("PUT /triggers/paid", hook({ signature: { scheme, secret: "shop", ...more } }));
    const deliver = async (secret: string, { sent = BODY, time = START, path = "/hooks", headers = {} } = {}) =>
      stack.anonymous(`POST ${path}`, sent, {
        ...JSON_TYPE,
        ...(await SIGNERS[scheme](secret, BODY, time)),
        ...headers,
      });
    return { ...stack, deliver };
  }

  it("takes text that looks like a hidden link, which a third party may have typed", async () => {
    const { anonymous } = await start();
    const body = JSON.stringify({ comment: "see /resume/[hidden]" });
    const headers = { ...JSON_TYPE, ...(await SIGNERS[scheme](NEW, body, START)) };
    expect((await anonymous("POST /hooks", body, headers)).status).toBeLessThan(300);
  });

  it("takes what either of its tenant's secrets has signed, and stores nothing of any other request", async () => {
    const { deliver, anonymous, root, store } = await start();
    const rows = () => Promise.all(["instances", "requests", "audit"].map((table) => store.count(table)));
    const before = await rows();
    const [name] = Object.keys(await SIGNERS[scheme](NEW, BODY, START)).filter((it) => it.includes("signature"));
    const refused = [
      await deliver(OTHER, { headers: { "idempotency-key": "k" } }),
      await deliver(NEW, { sent: JSON.stringify(JSON.parse(BODY)) }),
      await deliver(NEW, { sent: "{ not JSON" }),
      await deliver(NEW, { sent: "" }),
      await deliver(NEW, { headers: { [name]: "sha256=, v1,é t=,v1=" } }),
      await anonymous("POST /hooks", BODY),
      await root.api("POST /hooks", BODY),
    ];
    expect(refused.map(({ status }) => status)).toEqual(refused.map(() => 401));
    expect(refused[5].body.detail).toContain(`has no header ${name}`);
    expect(await rows()).toEqual(before);
    expect((await root.api("GET /metrics")).body).toContain('auth_failures_total{reason="signature"} 7');
    expect([(await deliver(NEW)).status, (await deliver(OLD)).status]).toEqual([202, 202]);

    const asAcme = { "perdure-tenant": "acme" };
    await root.api("PUT /triggers/paid", hook({ signature: { scheme, secret: "shop" } }), asAcme);
    const path = "/tenants/acme/hooks";
    expect([(await deliver(NEW, { path })).status, (await deliver(OTHER, { path })).status]).toEqual([401, 202]);
  });

  if (scheme === "github") return;
  it("refuses a signed time outside its tolerance, and one that was changed", async () => {
    const { deliver, root } = await start();
    const statusAt = async (minutes: number) => (await deliver(NEW, { time: START + minutes * MINUTE })).status;
    expect(await Promise.all([-6, -5, 5, 6].map(statusAt))).toEqual([401, 202, 202, 401]);
    const stale = JSON.stringify(await SIGNERS[scheme](NEW, BODY, START - DAY));
    const headers = JSON.parse(stale.replace(String((START - DAY) / 1000), String(START / 1000)));
    expect((await deliver(NEW, { headers })).status).toBe(401);
    await root.api("PUT /triggers/paid", hook({ signature: { scheme, secret: "shop", tolerance: "10m" } }));
    expect(await Promise.all([-11, -6].map(statusAt))).toEqual([401, 202]);
  });

  it("finds its signature among several, as a provider sends them while it replaces a secret", async () => {
    const { deliver } = await start();
    const name = scheme === "stripe" ? "stripe-signature" : "webhook-signature";
    const [other, ours] = [await SIGNERS[scheme](OTHER, BODY, START), await SIGNERS[scheme](NEW, BODY, START)];
    const both = scheme === "stripe" ? `${other[name]},${ours[name].split(",")[1]}` : `${other[name]} ${ours[name]}`;
    expect((await deliver(NEW, { headers: { [name]: both } })).status).toBe(202);
  });
});

it("a secret in a file is replaced without a restart", async () => {
  const fromFile = join(tempFolder(), "secret");
  writeFileSync(fromFile, OLD);
  const { api } = await startStack({ db: "sqlite" }, undefined, { webhooks: { secrets: { shop: { fromFile } } } });
  await api("PUT /triggers/t", hook({ signature: { scheme: "github", secret: "shop" } }));
  const isTaken = async (secret: string) =>
    (await api("POST /hooks", BODY, { ...JSON_TYPE, ...(await SIGNERS.github(secret, BODY)) })).status < 300;
  expect(await isTaken(OLD)).toBe(true);
  writeFileSync(fromFile, NEW);
  await expect.poll(() => isTaken(NEW), { interval: 250 }).toBe(true);
  expect(await isTaken(OLD)).toBe(false);
});

it("a trigger whose secret is missing or unusable says so, and lets nothing in", async () => {
  const { api } = await startStack({ db: "sqlite" }, undefined, {
    webhooks: { secrets: { odd: "!?" } },
    definitions: { secrets: { sendable: NEW } },
  });
  for (const secret of ["odd", "sendable"]) {
    const { body } = await api("PUT /triggers/t", hook({ signature: { scheme: "standard", secret } }));
    expect(body.blockedReason).toContain(`named "${secret}" (webhooks.secrets)`);
    expect((await api("POST /hooks", BODY, await SIGNERS.standard(NEW, BODY, START))).status).toBe(503);
  }
});

it("a stored definition takes a signed delivery once, reads when it came, and never shows the secret", async () => {
  const options = { clock: frozenClock(START), webhooks: { secrets: { stripe: NEW } } };
  const { root, anonymous } = await startSecured("sqlite", options);
  const source = `
name: paid
steps: { only: { type: fork } }
edges: [{ from: start, to: only }, { from: only, to: end }]
outputs: { at: "\${trigger.receivedAt}", shadowed: "\${[1].map(trigger, trigger + 1)}" }
triggers:
  - http: { method: POST, path: /paid, deliveryId: { field: id }, signature: { scheme: stripe, secret: stripe } }`;
  expect((await root.api("POST /definitions/paid/publish", { source })).body).not.toHaveProperty("faults");
  const deliver = async (time: number) =>
    anonymous("POST /hooks/paid", BODY, { ...JSON_TYPE, ...(await SIGNERS.stripe(NEW, BODY, time)) });
  const first = await deliver(START);
  const instanceId = first.headers["perdure-instance-id"];
  expect(first.body).toEqual({ at: new Date(START).toISOString(), shadowed: [2] });
  expect((await deliver(START + MINUTE)).body).toEqual({ instanceId, duplicate: true });
  const paths = ["/triggers", "/definitions/paid", `/instances/${instanceId}/history`, "/audit"];
  const answers = await Promise.all(paths.map((path) => root.api(`GET ${path}`)));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  expect(JSON.stringify(answers)).not.toContain(NEW.slice(6));
});

describe.each(FEATURE_MODES)("a delivery on $name", (mode) => {
  async function start() {
    const clock = frozenClock(START);
    const triggers = [{ http: { method: "POST", path: "/:shop", deliveryId: { header: "X-GitHub-Delivery" } } }];
    function* takes(ctx: WorkflowContext, input: unknown) {
      if (input !== "continued") return ctx.continueAsNew("continued");
      return ctx.getTrigger().receivedAt;
    }
    const workflows = [defineWorkflow("takes", takes, { triggers: triggers as never })];
    const stack = await startStack(mode, { workflows }, { clock, retention: { interval: "10ms" } });
    const apis = [stack.api, restOf(stack.workersSidecar.httpUrl)];
    const deliver = (id: string, attempt = 0, shop = "a") =>
      apis[attempt % 2](`POST /hooks/${shop}`, { attempt }, { "x-github-delivery": id, "idempotency-key": "same" });
    return { ...stack, clock, deliver };
  }

  it("counts once, however many tries come at once through any sidecar", async () => {
    const { deliver, client } = await start();
    for (const id of ["1", "2", "3"]) {
      const answers = await Promise.all(range(8).map((attempt) => deliver(id, attempt)));
      expect(answers.map(({ status }) => status)).toEqual(range(8).map(() => 200));
      expect(answers.filter(({ body }) => !body.duplicate).map(({ body }) => body)).toEqual([
        "2030-01-01T00:00:00.000Z",
      ]);
    }
    await deliver("1", 0, "b");
    expect((await client.listWorkflows()).instances).toHaveLength(4);
  });

  it("counts once weeks after its instance was purged, and for as long as that is kept", async () => {
    const { deliver, client, clock, store, api } = await start();
    /** Also waits for a pass of retention, which forgets a request that was made just before. */
    async function advance(days: number, remembered: number) {
      await api("POST /triggers/takes.http/resume");
      clock.advance(days * DAY);
      await expect.poll(() => store.count("requests")).toBe(remembered);
    }
    await deliver("kept");
    await client.purgeWorkflow((await deliver("purged")).headers["perdure-instance-id"]);
    await advance(29, 2);
    expect((await deliver("purged", 1)).body.duplicate).toBe(true);
    await advance(2, 0);
    expect((await deliver("kept", 1)).body.duplicate).toBe(true);
    expect((await deliver("purged", 1)).body).toBe(new Date(START + 31 * DAY).toISOString());
  });
});

it("a delivery's id may be a nested field, and a request without a usable one is refused", async () => {
  const { api } = await startStack({ db: "sqlite" });
  await api("PUT /triggers/t", hook({ deliveryId: { field: "event.id" } }));
  const statuses = [];
  for (const id of [7, "7", 8, "", null, {}, 1e30]) statuses.push((await api("POST /hooks", { event: { id } })).status);
  expect(statuses).toEqual([202, 200, 202, 400, 400, 400, 400]);
  // As numbers, these two ids would be the same.
  const long = [];
  for (const id of ["1234567890123456789", "1234567890123456788", "1234567890123456789"])
    long.push((await api("POST /hooks", `{"event": {"id": ${id}}}`, { "content-type": "application/json" })).status);
  expect(long).toEqual([202, 202, 200]);
  expect((await api("POST /hooks", new URLSearchParams("event.id=8"))).status).toBe(200);
  expect((await api("POST /hooks")).body.detail).toContain('in the field "event.id"');
});

it.each([
  [{ deliveryId: {} }, /either/],
  [{ deliveryId: { header: "a", field: "b" } }, /either/],
  [{ deliveryId: { header: "a b" } }, /header/],
  [{ signature: { scheme: "slack", secret: "s" } }, /scheme/],
  [{ signature: { scheme: "github", secret: "s", tolerance: "1m" } }, /no time/],
  [{ signature: { scheme: "stripe", secret: "s", tolerance: 0 } }, /tolerance/],
  [{ signature: { scheme: "stripe", secret: "acme/s" } }, /name of a secret/],
  [{ signature: { scheme: "stripe", secret: NEW } }, /^(?!.*whsec_).*not the secret itself/],
])("a definition refuses the webhook %j", (more, cause) => {
  const define = () => defineWorkflow("flow", () => {}, { triggers: [{ http: hook(more).http as never }] });
  expect(define).toThrow(InvalidArgumentError);
  expect(define).toThrow(cause);
});
