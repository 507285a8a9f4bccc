import { describe, expect, it } from "vitest";
import { NotFoundError, type WorkflowContext } from "../../src/index.js";
import { runSidecar } from "../support/owned.js";
import { request } from "../support/rest.js";
import { frozenClock, range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startRuntime, startStack } from "../support/stack.js";
import { newStore } from "../support/stores.js";

function* approval(ctx: WorkflowContext) {
  const url = yield* ctx.createResumeLink("approval", { expiresIn: "3d" });
  ctx.emit(url);
  const decision = yield* ctx.waitForExternalEvent("approval");
  if (decision === "revoke") ctx.revokeResumeLink(url);
  if (decision === "continue") return ctx.continueAsNew();
  ctx.setCustomStatus("decided");
  yield* ctx.waitForExternalEvent("end");
  return decision;
}
const code = { workflows: [approval] };

async function linkOf(client, workflow: unknown = approval, instanceId?: string) {
  const id = await client.scheduleNewWorkflow(workflow, undefined, instanceId);
  return { id, url: (await client.getWorkflowStream(id).next()).value.value };
}

async function refusalOf(url: string, method = "POST") {
  const { status, body } = await request(method, url);
  return [status, body.reason];
}

describe.each(FEATURE_MODES)("resume links on $name", (mode) => {
  it("change nothing on HEAD and GET, and let exactly one POST count", async () => {
    const { client, sidecar, outputOf, history, eventsOf } = await startStack(mode, code);
    const { id, url } = await linkOf(client, approval, "order-1");
    expect(url).toMatch(/^http:\/\/127.0.0.1:\d+\/resume\/[\w-]{40}$/);
    const before = await history(id);
    expect((await request("HEAD", url)).status).toBe(200);
    const page = await request("GET", `${url}?note=<script>`);
    expect(page).toMatchObject({
      status: 200,
      headers: { "referrer-policy": "no-referrer", "cache-control": "no-store" },
    });
    expect(page.body).toMatch(/&#60;script&#62;.*<form method="post">/s);
    expect(page.body).not.toMatch(/order-1|approval|<script>/);
    expect(await history(id)).toEqual(before);

    const urls = [url, sidecar.httpUrl() + new URL(url).pathname];
    const replies = await Promise.all(range(10).map((n) => request("POST", urls[n % 2], { approve: n })));
    const statuses = replies.map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, ...range(9).map(() => 404)]);
    expect([await refusalOf(url), await refusalOf(url, "GET")]).toEqual([
      [404, "used"],
      [404, "used"],
    ]);
    await client.raiseEvent(id, "end");
    expect(await outputOf(id)).toEqual({ approve: statuses.indexOf(200) });
    expect(await eventsOf(id, "eventRaised")).toHaveLength(2);
  });

  it("work after a restart, after a bad body, and after a commit that failed", async () => {
    const { client, store, workersSidecar, outputOf } = await startStack(mode, code);
    const { id, url } = await linkOf(client);
    await workersSidecar.restart();
    expect((await request("POST", url, "{", { "content-type": "application/json" })).status).toBe(400);
    await store.query("alter table inbox rename to away");
    expect((await request("POST", url, "lost")).status).toBe(503);
    await store.query("alter table away rename to inbox");
    await expect.poll(workersSidecar.isReady).toBe(true);
    expect((await request("POST", `${url}?decision=yes`)).body).toEqual({ status: "accepted" });
    await client.raiseEvent(id, "end");
    expect(await outputOf(id)).toEqual({ decision: "yes" });
  });

  it("are refused, each with its own answer, once they are expired, revoked or over", async () => {
    const clock = frozenClock();
    const { client, store, untilCustomStatus } = await startStack(mode, code, { clock });
    const [expired, revoked, withdrawn, continued, reused, purged] = await Promise.all(
      range(6).map(() => linkOf(client)),
    );
    await client.resumeLinks.revoke(revoked.url);
    await client.raiseEvent(withdrawn.id, "approval", "revoke");
    await untilCustomStatus(withdrawn.id, "decided");
    await client.raiseEvent(continued.id, "approval", "continue");
    await client.getWorkflowStream(continued.id, { from: 1 }).next();
    for (const { id } of [reused, purged]) await client.terminateWorkflow(id);
    expect(await refusalOf(reused.url)).toEqual([404, "ended"]);
    await client.purgeWorkflow(purged.id);
    await linkOf(client, approval, reused.id);
    expect(await store.count(`lookups where instance_id = '${purged.id}'`)).toBe(0);

    for (const { url } of [revoked, withdrawn]) expect(await refusalOf(url)).toEqual([404, "used"]);
    for (const { url } of [continued, reused, purged]) expect(await refusalOf(url)).toEqual([404, "ended"]);
    clock.advance(3 * 86_400_000);
    expect([await refusalOf(expired.url), await refusalOf(expired.url, "GET")]).toEqual([
      [401, "expired"],
      [401, "expired"],
    ]);
    expect(await refusalOf(expired.url.slice(0, -1))).toEqual([401, "invalid"]);
    await expect(client.resumeLinks.use(expired.url)).rejects.toThrow(NotFoundError);
  });

  it("are dead while their workflow has failed, and work again once it is rewound", async () => {
    let mails = 0;
    const mail = () => (++mails === 1 ? Promise.reject(new Error("no mail server")) : undefined);
    function* mailing(ctx: WorkflowContext) {
      ctx.emit(yield* ctx.createResumeLink("answer"));
      yield* ctx.callActivity(mail);
      return yield* ctx.waitForExternalEvent("answer");
    }
    const { client, outputOf } = await startStack(mode, { workflows: [mailing], activities: [mail] });
    const { id, url } = await linkOf(client, mailing);
    await client.waitForWorkflowCompletion(id);
    expect(await refusalOf(url)).toEqual([404, "ended"]);
    await client.rewindWorkflow(id);
    await client.resumeLinks.use(url, "yes");
    expect(await outputOf(id)).toBe("yes");
  });
});

it("attempts on resume links are limited, and logged without the token", async () => {
  const env = {
    ...newStore("sqlite").env,
    PERDURE_LIMITS_LINK_REFUSALS: 3,
    PERDURE_PUBLIC_URL: "https://flows.example/base/",
  };
  const sidecar = runSidecar({ env });
  const { address, httpUrl } = await sidecar.ready();
  await startRuntime(code, { address });
  const client = newClient({ address });
  const links = await Promise.all(range(5).map(() => linkOf(client)));
  const tokens = links.map(({ url }) => url.replace("https://flows.example/base/resume/", ""));
  const statuses: number[] = [];
  for (const token of [...tokens.slice(1), tokens[1], "guess", "", tokens[0]]) {
    statuses.push((await request("POST", `${httpUrl}/resume/${token}`)).status);
  }
  expect(statuses).toEqual([200, 200, 200, 200, 404, 401, 401, 429]);
  await sidecar.line(/LIMIT_EXCEEDED/);
  const logged = sidecar.lines.map((line) => JSON.parse(line)).filter(({ msg }) => msg === "resume link");
  expect(logged.map(({ outcome }) => outcome).slice(3)).toEqual([
    "accepted",
    "used",
    "invalid",
    "invalid",
    "LIMIT_EXCEEDED",
  ]);
  expect(tokens.filter((token) => sidecar.lines.join().includes(token))).toEqual([]);
});
