import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import type { SidecarOptions } from "../../sidecar/index.js";
import type { WorkflowContext } from "../../src/index.js";
import { commandFor } from "../cli/support.js";
import { codec } from "../support/codec.js";
import { runPgBouncer } from "../support/pgbouncer.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime } from "../support/stack.js";
import { newName, newRole, startLoggedSidecar } from "./support.js";

/** Gives its input, and as many events as that asks for. */
function* collect(ctx: WorkflowContext, input: { events?: number } | undefined) {
  const events: unknown[] = [];
  while (events.length < (input?.events ?? 0)) events.push(yield* ctx.waitForExternalEvent("item"));
  return { input, events };
}
const code = { workflows: [collect] };

async function connect(url: string) {
  const connection = new pg.Client(url);
  await connection.connect();
  onTestFinished(() => connection.end());
  return async (text: string, ...values: unknown[]) => (await connection.query(text, values)).rows;
}

/** A sidecar under a role that is no superuser, and an application whose role has only the grants. */
async function begin(options: SidecarOptions = {}, through = async (url: string) => url) {
  const [owner, app] = [await newRole(), await newRole()];
  const schema = owner.name;
  const sidecarUrl = await through(owner.url);
  const startSidecar = () => startLoggedSidecar(sidecarUrl, { ...owner.options, ...options });
  const sidecar = await startSidecar();
  const asOwner = await connect(owner.url);
  await asOwner(`grant usage on schema ${schema} to ${app.name};
    grant execute on function ${schema}.start_workflow, ${schema}.raise_event to ${app.name}`);
  await startRuntime(code, { address: sidecar.address, codec });
  const client = newClient({ address: sidecar.address });
  const appUrl = await through(app.url);
  const start = (id: string, events = 0) =>
    `select ${schema}.start_workflow(workflow => 'collect', input => '{"events": ${events}}', instance_id => '${id}');`;
  const raise = (id: string, item: number) => `select ${schema}.raise_event('${id}', 'item', '${item}');`;
  const count = async (rows: string) => Number((await asOwner(`select count(*) from ${schema}.${rows}`))[0].count);
  const drained = () => expect.poll(() => count("outbox where error is null")).toBe(0);
  const decoding = newClient({ address: sidecar.address, codec });
  async function eventsOf(id: string) {
    await drained();
    return (await inspect(decoding).outputOf(id)).events;
  }
  const refused = async () => (await sidecar.api("GET /outbox")).body.calls;
  const helpers = { start, raise, count, drained, eventsOf, refused, newSession: () => connect(appUrl) };
  return { ...sidecar, ...helpers, client, decoding, schema, app, asOwner, startSidecar, sql: await connect(appUrl) };
}

describe("the outbox", () => {
  it("applies what a transaction commits, and nothing that it rolls back", async () => {
    // With this lease no poll comes in time, so only the notification can wake the sidecar.
    const { sql, start, raise, eventsOf, count, drained, client, decoding, schema, app } = await begin({
      cluster: { lease: "1h" },
    });
    const listeners = `select from pg_stat_activity where usename = '${schema}' and query like 'listen %'`;
    await expect.poll(() => app.asAdmin(listeners)).toHaveLength(1);
    await sql(`begin; ${start("never")} rollback`);
    await sql(`begin; ${start("a", 2)} ${raise("a", 1)} savepoint s; ${raise("a", 9)} rollback to s; ${raise("a", 2)}`);
    expect(await client.getWorkflowState("a")).toBeUndefined();
    await sql("commit");
    expect(await eventsOf("a")).toEqual([1, 2]);
    expect(await client.getWorkflowState("never")).toBeUndefined();

    await sql(`create table orders (id int, note text);
      create function on_order() returns trigger language plpgsql as $$ begin
        perform ${schema}.start_workflow('collect', to_jsonb(new), 'order-' || new.id, tags => '{"shop": "north"}',
          correlation_id => 'c', priority => 1, start_at => now());
        return null;
      end $$;
      create trigger on_order after insert on orders for each row execute function on_order()`);
    await sql("insert into orders values (7, $1)", "it's \\ 😀");
    await drained();
    expect((await inspect(decoding).outputOf("order-7")).input).toEqual({ id: 7, note: "it's \\ 😀" });
    const { instances } = await client.listWorkflows({ tags: { shop: "north" }, correlationId: "c" });
    expect(instances).toMatchObject([{ instanceId: "order-7", startedBy: { subject: app.name, via: "postgres" } }]);
    const [{ id }] = await sql(`select ${schema}.start_workflow($1) as id`, "collect");
    expect(await eventsOf(id)).toEqual([]);
    expect(await count("requests where request_id like 'outbox-%' and instance_id like '%deliveries'")).toBe(0);
  });

  it("keeps the order of commits for each instance, with two sidecars", async () => {
    const { sql, newSession, start, raise, eventsOf, startSidecar, refused, asOwner, schema } = await begin();
    await startSidecar();
    // The second transaction has more calls than a sidecar claims at once.
    const ids = range(20).map((n) => `i${n}`);
    const toAll = (items: number[]) => items.flatMap((item) => ids.map((id) => raise(id, item))).join("");
    await sql(ids.map((id) => start(id, 16)).join(""));
    await sql(toAll(range(13)));
    for (const item of [13, 14, 15]) await sql(toAll([item]));
    for (const id of ids) expect(await eventsOf(id)).toEqual(range(16));

    // The event is raised first and committed last. The lock keeps the sidecars from seeing one without the other.
    await asOwner("select pg_advisory_lock(hashtextextended($1, 0))", `perdure outbox ${schema} default`);
    await sql(`begin; ${raise("late", 1)}`);
    await (await newSession())(start("late", 1));
    await sql("commit");
    await asOwner("select pg_advisory_unlock_all()");
    expect(await eventsOf("late")).toEqual([1]);
    expect(await refused()).toEqual([]);
  });

  it("applies a call once however often it is found again, even after a purge and by another sidecar", async () => {
    const { sql, start, raise, asOwner, schema, decoding, count, drained, startSidecar, stop } = await begin();
    await asOwner(`create sequence passes;
      create function keep() returns trigger language plpgsql as $$ begin perform nextval('passes'); return null; end $$;
      create trigger keep before delete on outbox for each row execute function keep()`);
    const passes = async () => Number((await asOwner("select last_value from passes"))[0].last_value);
    const morePasses = async () => expect.poll(passes).toBeGreaterThan((await passes()) + 8);
    await sql(start("a", 2) + raise("a", 1) + start("b"));
    await morePasses();
    await decoding.raiseEvent("a", "item", 2);
    expect((await inspect(decoding).outputOf("a")).events).toEqual([1, 2]);
    await inspect(decoding).outputOf("b");
    for (const id of ["a", "b"]) await decoding.purgeWorkflow(id);
    await stop();
    await startSidecar();
    await morePasses();
    await asOwner(
      `create or replace function ${schema}.keep() returns trigger language plpgsql as 'begin return old; end'`,
    );
    await drained();
    expect([await count("instances"), await count("outbox")]).toEqual([0, 0]);
  });

  it("keeps and shows what it cannot apply, until that is retried or discarded", async () => {
    const options = { limits: { payloadSize: 1024 }, quotas: { liveInstances: 1 } };
    const { sql, start, raise, drained, refused, eventsOf, api, log, address, schema, app, count } =
      await begin(options);
    await sql(start("taken", 1));
    await drained();
    await sql(start("taken", 1) + raise("taken", 5));
    await sql(start("over", 1) + raise("over", 6));
    await sql(raise("nobody", 7));
    await sql(`select ${schema}.raise_event('taken', 'item', to_jsonb(repeat('x', 20000)))`);
    await drained();
    const calls = await refused();
    expect(calls).toMatchObject([
      { kind: "start", instanceId: "taken", name: "collect", code: "ALREADY_EXISTS", createdBy: app.name },
      { kind: "raise", instanceId: "taken", data: 5, reason: expect.stringContaining(`follows call ${calls[0].id}`) },
      { instanceId: "over", reason: expect.stringContaining("quotas.liveInstances") },
      { instanceId: "over", code: "INVALID_STATE" },
      { instanceId: "nobody", code: "NOT_FOUND" },
      { size: 20_002, reason: expect.stringContaining("limits.payloadSize") },
    ]);
    expect(calls[5]).not.toHaveProperty("data");
    const { cursor } = (await api("GET /outbox?pageSize=4")).body;
    expect((await api(`GET /outbox?cursor=${cursor}`)).body).toEqual({ calls: calls.slice(4) });
    expect((await api("GET /metrics")).body).toContain('perdure_outbox_refused{tenant="default"} 6');
    expect(log()).toMatch(/refused a call of the outbox, and kept it .*"nobody"/);
    const other = { "perdure-tenant": "other" };
    expect((await api("GET /outbox", undefined, other)).body.calls).toEqual([]);
    expect((await api("POST /outbox/discard", { all: true }, other)).body.count).toBe(0);
    expect((await api("POST /outbox/discard", {})).status).toBe(400);

    // Alone, it still must not go to the instance that its start could not replace.
    await api("POST /outbox/retry", { ids: [calls[1].id] });
    await drained();
    await sql(
      `select ${schema}.start_workflow('collect', instance_id => 'taken', if_exists => 'join'); ${raise("taken", 8)}`,
    );
    expect(await eventsOf("taken")).toEqual([8]);

    const { inProcess } = commandFor(address);
    expect(await inProcess("outbox list --instance nobody")).toMatch(/raise item +nobody +.*nobody/);
    expect(await inProcess("outbox retry --instance over")).toContain("Queued 2 calls");
    expect(await eventsOf("over")).toEqual([6]);
    expect(await inProcess(`outbox discard ${calls[4].id}`)).toContain("Discarded 1 call.");
    expect(await inProcess("outbox discard --all --yes")).toContain("Discarded 3 calls.");
    expect(await count("outbox")).toBe(0);
  });

  it("refuses at once what could never be applied, or would be changed", async () => {
    const { sql, schema, count, drained, decoding } = await begin();
    for (const [given, reason] of [
      ["null", "workflow must have 1 to 320 characters"],
      ["'collect', instance_id => ''", "instance_id must have"],
      ["'collect', instance_id => E'a\\nb'", "no control character"],
      ["'collect', instance_id => 'a', if_exists => 'keep'", "if_exists must be one of"],
      [`'collect', tags => '{"n": 1}'`, "The tag 'n' must have"],
      ["'collect', tags => '[]'", "tags must be a JSON object"],
      ["'collect', priority => 11", "priority must be"],
      ["'collect', start_at => 'infinity'", "start_at must be"],
      [`'collect', '{"ids": [9007199254740993]}'`, "The number 9007199254740993 is too large to stay exact"],
      ["'collect', '-1e400'", "too large to stay exact"],
    ])
      await expect(sql(`select ${schema}.start_workflow(${given})`)).rejects.toThrow(reason);
    expect(await count("outbox")).toBe(0);
    await sql(`select ${schema}.start_workflow('collect', '[9007199254740992, 6.02e23, "9007199254740993"]', 'n')`);
    await drained();
    expect((await inspect(decoding).outputOf("n")).input).toEqual([2 ** 53, 6.02e23, "9007199254740993"]);
  });

  it("gives a role nothing but the functions of the tenant that it was granted", async () => {
    const { sql, schema, start, asOwner, drained, address, client, app } = await begin();
    const [acme, functions] = [await newRole(), newName()];
    const tenant = "it's 100% \\acme";
    const create = (name: string) => `select ${schema}.create_outbox_functions($$${name}$$, '${functions}')`;
    await acme.asAdmin(`create schema ${functions}; alter default privileges in schema ${functions} grant execute on functions to ${app.name};
      ${create(tenant)};
      grant usage on schema ${functions}, ${schema} to ${acme.name}, ${app.name};
      grant execute on function ${functions}.start_workflow to ${acme.name}`);
    await expect(acme.asAdmin(create("another"))).rejects.toThrow("already exists");
    const asAcme = await connect(acme.url);
    // Nothing on the caller's path takes the place of what the functions use.
    await asAcme("create function gen_random_uuid() returns uuid language sql as 'select null::uuid where 1 / 0 = 1'");
    await asAcme(
      `set search_path = ${acme.name}, pg_catalog; select ${functions}.start_workflow('collect', null, 'theirs')`,
    );
    await drained();
    expect(await newClient({ address, tenant }).getWorkflowState("theirs")).toBeDefined();
    expect(await client.getWorkflowState("theirs")).toBeUndefined();

    await expect(asAcme(start("a"))).rejects.toThrow("permission denied");
    await expect(asAcme(`select ${functions}.raise_event('theirs', 'item')`)).rejects.toThrow("permission denied");
    for (const statement of [
      `select ${functions}.start_workflow('collect')`,
      `select ${schema}.outbox_start('other', 'collect')`,
      `select ${schema}.outbox_add('other', 'start', 'a', 'collect', null, '{}')`,
      `select ${schema}.create_outbox_functions('other', '${app.name}')`,
      `select from ${schema}.outbox`,
      `select from ${schema}.instances`,
      `delete from ${schema}.outbox`,
    ])
      await expect(sql(statement), statement).rejects.toThrow("permission denied");
    const definers = await asOwner(
      `select proname, proowner::regrole::text as owner from pg_proc
      where prosecdef and pronamespace in ($1::regnamespace, $2::regnamespace)
        and (proowner <> $3::regrole or has_function_privilege('public', oid, 'execute'))`,
      schema,
      functions,
      schema,
    );
    expect(definers).toEqual([]);
  });

  it("makes no serializable transactions conflict, and works through PgBouncer without notifications", async () => {
    const through = (url: string) => runPgBouncer(url, { pool_mode: "transaction" });
    const { newSession, start, raise, eventsOf } = await begin({ cluster: { lease: "10s" } }, through);
    const sessions = await Promise.all(range(3).map(newSession));
    for (const [n, sql] of sessions.entries())
      await sql(`begin isolation level serializable; set local perdure.notify = off; ${start(`s${n}`, 1)}`);
    for (const [n, sql] of sessions.entries()) await sql(`${raise(`s${n}`, n)} set constraints all immediate`);
    for (const [n, sql] of sessions.entries()) await sql(raise(`s${n}`, 9));
    for (const sql of sessions) await sql("commit");
    for (const n of range(3)) expect(await eventsOf(`s${n}`)).toEqual([n]);
  });
});
