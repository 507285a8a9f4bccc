import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, inject, it } from "vitest";
import { UnavailableError, type WorkflowActivityContext, type WorkflowContext } from "../../src/index.js";
import { runPostgres, runProxy } from "../support/owned.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { DATABASES, newStore, tempFolder } from "../support/stores.js";

const increment = (_: WorkflowActivityContext, n: number) => n + 1;

async function* chain(ctx: WorkflowContext, steps: number) {
  let n = 0;
  while (n < steps) n = yield* ctx.callActivity(increment, n);
  return n;
}
const code = { workflows: [chain], activities: [increment] };

async function throughProxy() {
  const url = new URL(inject("postgresUrl"));
  const proxy = await runProxy(url.port);
  url.port = String(proxy.port);
  return { proxy, store: newStore("postgres", url.href) };
}

describe("while PostgreSQL is away", () => {
  it("readiness fails and calls get a retryable error; afterwards all that was acknowledged runs", async () => {
    const postgres = await runPostgres();
    const sidecar = await startTestSidecar(newStore("postgres", postgres.url));
    const { address } = sidecar;
    await startRuntime(code, { address });
    const client = newClient({ address, connectTimeout: "60s" });
    const ids = await Promise.all(range(30).map(() => client.scheduleNewWorkflow(chain, 100)));

    await postgres.crash();
    await expect.poll(sidecar.isReady).toBe(false);
    const refused = newClient({ address, connectTimeout: "100ms" }).scheduleNewWorkflow(chain, 1);
    await expect(refused).rejects.toThrow(UnavailableError);
    await expect(refused).rejects.toThrow("has lost its database");
    const patient = client.runWorkflow(chain, 3);

    await postgres.start();
    expect(await patient).toBe(3);
    expect(await Promise.all(ids.map(inspect(client).outputOf))).toEqual(Array(30).fill(100));
    expect(await sidecar.isReady()).toBe(true);
  });

  it("a sidecar does not wait for ever on connections that have gone silent", async () => {
    const { proxy, store } = await throughProxy();
    const { address } = await startTestSidecar(store, { cluster: { lease: "1s" } });
    await startRuntime(code, { address });
    const client = newClient({ address });
    const ids = await Promise.all(range(10).map(() => client.scheduleNewWorkflow(chain, 50)));
    proxy.loseAnswers();
    expect(await Promise.all(ids.map(inspect(client).outputOf))).toEqual(Array(10).fill(50));
  });

  it("polls stand in for a LISTEN connection that is dropped silently", async () => {
    const { proxy, store } = await throughProxy();
    const [a, b] = [await startTestSidecar(store), await startTestSidecar(store)];
    await startRuntime(code, { address: b.address });
    await expect.poll(() => proxy.silence(/listen "/)).toBe(2);
    expect(await newClient({ address: a.address }).runWorkflow(chain, 3)).toBe(3);
    await expect.poll(() => proxy.silence(/listen "/)).toBe(4);
  });
});

describe.each(DATABASES)("when %s refuses one command's data", (db) => {
  it("the commands that shared its commit go through", async () => {
    const { client, store } = await startStack({ db }, code);
    await store.query(
      db === "postgres"
        ? "alter table history add check (instance_id <> 'bad')"
        : "create trigger picky before insert on history when new.instance_id = 'bad' begin select raise(abort, 'no'); end",
    );
    const results = await Promise.allSettled(
      range(9).map((n) => client.runWorkflow(chain, 1, { instanceId: n === 4 ? "bad" : `${n}` })),
    );
    expect(results.map((result) => result.value ?? result.reason.code)).toEqual([
      1,
      1,
      1,
      1,
      "INVALID_ARGUMENT",
      1,
      1,
      1,
      1,
    ]);
    expect(await store.count("instances")).toBe(8);
  });
});

describe("TLS to PostgreSQL", () => {
  it("is used when it is required, and checked against the authority that is given", async () => {
    const folder = tempFolder();
    const [key, certificate] = [join(folder, "server.key"), join(folder, "server.crt")];
    const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"];
    execFileSync(
      "openssl",
      ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, ...subject],
      { stdio: "ignore" },
    );
    const postgres = await runPostgres({ ssl: "on" }, (data) =>
      ["server.key", "server.crt"].map((name) => {
        copyFileSync(join(folder, name), join(data, name));
        chmodSync(join(data, name), 0o600);
        return join(data, name);
      }),
    );
    const store = newStore("postgres", postgres.url);
    const start = (tls: object) => startTestSidecar(store, { postgres: { ...store.options.postgres, ...tls } });
    await expect(start({ tls: "verify" })).rejects.toThrow("self-signed certificate");
    await start({ tls: "verify", tlsCaFile: certificate });
    await start({ tls: "require" });
    const connections = "pg_stat_ssl join pg_stat_activity using (pid) where application_name = 'perdure'";
    expect(await store.count(`${connections} and ssl`)).toBeGreaterThan(0);
    expect(await store.count(`${connections} and not ssl`)).toBe(0);
    await expect(startTestSidecar(newStore("postgres"), { postgres: { tls: "require" } })).rejects.toThrow(
      "does not support SSL",
    );
  });
});
