import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sql } from "kysely";
import { generate } from "selfsigned";
import { afterAll, afterEach, beforeAll, describe, expect, inject, it, vi } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { openDatabase } from "../../sidecar/store/open.js";
import { runProxy } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { type Postgres, startPostgres } from "../support/postgres.js";
import { range } from "../support/signals.js";
import { newName, startLoggedSidecar } from "./support.js";

const RULES = `
local all all trust
host all postgres 127.0.0.1/32 trust
hostssl all only_tls 127.0.0.1/32 trust
hostnossl all only_plain 127.0.0.1/32 trust
hostssl all holder 127.0.0.1/32 cert
host all scram,rotating 127.0.0.1/32 scram-sha-256
host all clear 127.0.0.1/32 password
`;
const folder = mkdtempSync(join(tmpdir(), "perdure-test-"));
const file = (name: string) => join(folder, name);
let server: Postgres;

async function issue(name: string, commonName: string, ca?: { key: string; cert: string }) {
  const extensions = ca
    ? [{ name: "subjectAltName", altNames: [{ type: 2, value: commonName }] }]
    : [{ name: "basicConstraints", cA: true }];
  const options = { keyType: "ec", algorithm: "sha256", extensions, ca };
  const { cert, private: key } = await generate([{ name: "commonName", value: commonName }], options);
  writeFileSync(file(`${name}.crt`), cert);
  writeFileSync(file(`${name}.key`), key);
  return { cert, key };
}

// The server's certificate is for "localhost", and not for 127.0.0.1.
beforeAll(async () => {
  chmodSync(folder, 0o777);
  const ca = await issue("ca", "the authority");
  await Promise.all([issue("other", "another"), issue("server", "localhost", ca), issue("client", "holder", ca)]);
  writeFileSync(file("pg_hba.conf"), RULES);
  server = await startPostgres({ ssl: "on", ssl_ca_file: "ca.crt", unix_socket_directories: folder }, (data) =>
    ["server.crt", "server.key", "ca.crt", "pg_hba.conf"].map((name) => {
      writeFileSync(join(data, name), readFileSync(file(name)), { mode: 0o600 });
      return join(data, name);
    }),
  );
  for (const role of ["only_tls", "only_plain", "holder", "scram", "clear", "rotating"])
    await server.query(`create role ${role} login superuser password 'a:secret'`);
});
afterAll(async () => {
  await server.stop();
  rmSync(folder, { recursive: true });
});
afterEach(() => void vi.unstubAllEnvs());

const urlOf = (query: string, at = "postgres@localhost") =>
  `postgres://${at}:${server.port}/postgres?${query.replaceAll("~", folder)}`;

const schema = newName();

/** Opens the store as a sidecar does, and says how the server sees the connection. */
async function connect(url: string) {
  const warnings: string[] = [];
  const log = { info() {}, warn: (fields: object, text: string) => warnings.push(text + JSON.stringify(fields)) };
  const database = await openDatabase(url, { ...resolveSettings().postgres, schema, silenceTimeout: 60_000 }, { log });
  const { rows } = await sql`
    select case when inet_client_addr() is null then 'socket' when ssl then 'tls' else 'plain' end as via,
      version, current_setting('application_name') as name, inet_server_port() as port
    from pg_stat_ssl where pid = pg_backend_pid()`
    .execute(database.db)
    .finally(() => database.close());
  return { ...rows[0], warnings };
}

describe("sslmode", () => {
  it.each([
    ["", "postgres@localhost", "tls"],
    ["", "only_plain@localhost", "plain"],
    ["sslmode=disable", "postgres@localhost", "plain"],
    ["sslmode=allow", "postgres@localhost", "plain"],
    ["sslmode=allow", "only_tls@localhost", "tls"],
    ["sslmode=prefer&sslrootcert=~/other.crt", "postgres@localhost", "plain"],
    ["sslmode=require", "postgres@127.0.0.1", "tls"],
    ["sslmode=require&sslrootcert=~/ca.crt", "postgres@127.0.0.1", "tls"],
    ["sslmode=verify-ca&sslrootcert=~/ca.crt", "postgres@127.0.0.1", "tls"],
    ["sslmode=verify-full&sslrootcert=~/ca.crt", "postgres@localhost", "tls"],
    ["sslmode=verify-full&sslrootcert=~/ca.crt&hostaddr=127.0.0.1", "postgres@localhost", "tls"],
    ["sslmode=require&sslcert=~/client.crt&sslkey=~/client.key", "holder@localhost", "tls"],
    ["sslmode=require&channel_binding=require", "scram:a%3Asecret@localhost", "tls"],
    ["sslmode=verify-full&host=~", "postgres@", "socket"],
  ])("%j as %s connects by %s", async (query, at, via) => {
    expect(await connect(urlOf(query, at))).toMatchObject({ via });
  });

  const UNTRUSTED = /self-signed certificate|unable to (verify|get)/;
  it.each([
    ["sslmode=disable", "only_tls@localhost", /no pg_hba.conf entry/],
    ["sslmode=require", "only_plain@localhost", /no pg_hba.conf entry/],
    ["sslmode=require&sslrootcert=~/other.crt", "postgres@localhost", UNTRUSTED],
    ["sslmode=require&sslrootcert=~/absent.crt", "postgres@localhost", /no such file.*absent.crt/],
    ["sslmode=verify-ca&sslrootcert=~/other.crt", "postgres@localhost", UNTRUSTED],
    ["sslmode=verify-ca", "postgres@localhost", UNTRUSTED],
    ["sslmode=verify-full", "postgres@localhost", UNTRUSTED],
    ["sslrootcert=system", "postgres@localhost", UNTRUSTED],
    ["sslmode=verify-full&sslrootcert=~/ca.crt", "postgres@127.0.0.1", /does not match certificate/],
    ["sslmode=require", "holder@localhost", /requires a valid client certificate/],
    ["channel_binding=require", "postgres@localhost", /channel_binding=require, but/],
    ["channel_binding=require", "clear:wrong@localhost", /channel_binding=require, but/],
    ["channel_binding=require&sslmode=disable", "scram:wrong@localhost", /channel_binding=require, but/],
  ])("%j as %s is refused with %s", async (query, at, cause) => {
    await expect(connect(urlOf(query, at))).rejects.toThrow(cause);
  });

  it("decides whether a server without TLS will do", async () => {
    expect(await connect(`${inject("postgresUrl")}?sslmode=prefer`)).toMatchObject({ via: "plain" });
    await expect(connect(`${inject("postgresUrl")}?sslmode=require`)).rejects.toThrow("does not support SSL");
  });

  it("checks the authority and the name against the system's authorities with sslrootcert=system", async () => {
    vi.stubEnv("SSL_CERT_FILE", file("ca.crt"));
    expect(await connect(urlOf("sslrootcert=system"))).toMatchObject({ via: "tls", warnings: [] });
    await expect(connect(urlOf("sslrootcert=system", "postgres@127.0.0.1"))).rejects.toThrow("does not match");
  });

  it("refuses a certificate once it is on the revocation list", async () => {
    writeFileSync(file("index"), "");
    writeFileSync(file("ca.cnf"), "[ca]\ndefault_ca = ours\n[ours]\ndatabase = index\ndefault_md = sha256\n");
    const authority = (...args: string[]) =>
      execFileSync("openssl", ["ca", "-config", "ca.cnf", "-cert", "ca.crt", "-keyfile", "ca.key", ...args], {
        cwd: folder,
        stdio: "pipe",
      });
    const publish = () => authority("-gencrl", "-crldays", "1", "-out", "revoked.crl");
    const url = urlOf("sslmode=verify-full&sslrootcert=~/ca.crt&sslcrl=~/revoked.crl");
    publish();
    expect(await connect(url)).toMatchObject({ via: "tls" });
    authority("-revoke", "server.crt");
    publish();
    await expect(connect(url)).rejects.toThrow("certificate revoked");
  });

  it("is noted in the log where it checks less than release 0.1.0 did", async () => {
    const { log } = await startLoggedSidecar(urlOf("sslmode=require"));
    expect(log().match(/sslmode=require does not check the server's certificate.*0\.1\.0.*verify-full/g)).toHaveLength(
      1,
    );
    expect((await connect(urlOf(""))).warnings).toEqual([]);
  });
});

describe("a URL", () => {
  it("has its other parameters passed on, and a warning for those that have no effect", async () => {
    expect(await connect(urlOf("application_name=flows&ssl_max_protocol_version=TLSv1.2&sslmod=x"))).toMatchObject({
      name: "flows",
      version: "TLSv1.2",
      warnings: [expect.stringMatching(/no effect.*"sslmod"/)],
    });
  });

  it("may have the folder of a socket for its host", async () => {
    expect(await connect(urlOf("", `postgres@${encodeURIComponent(folder)}`))).toMatchObject({ via: "socket" });
  });

  it("takes its password from a file that only its owner can read", async () => {
    const lines = ["localhost:1:*:scram:wrong", "*:*:*:clear:wrong", `localhost:${server.port}:*:scram:a\\:secret`];
    writeFileSync(file("pgpass"), lines.join("\r\n"), { mode: 0o600 });
    const url = urlOf("passfile=~/pgpass", "scram@localhost");
    expect(await connect(url)).toMatchObject({ via: "tls" });
    chmodSync(file("pgpass"), 0o644);
    await expect(connect(url)).rejects.toThrow("is ignored, since others may read it");
  });
});

describe("of several hosts", () => {
  it("the first that answers is used, and the error names each when none does", async () => {
    const [one, two] = [await freePort(), await freePort()];
    expect(await connect(urlOf("", `postgres@127.0.0.1:${one},127.0.0.1`))).toMatchObject({ port: server.port });
    await expect(connect(`postgres://127.0.0.1:${one},127.0.0.1:${two}`)).rejects.toThrow(
      new RegExp(`port ${one}: connect ECONNREFUSED.*port ${two}: connect ECONNREFUSED`),
    );
  });

  it("none is tried after one has refused the password", async () => {
    const next = await runProxy(server.port);
    const url = `postgres://scram:wrong@127.0.0.1:${server.port},${next.address}/postgres`;
    await expect(connect(url)).rejects.toThrow("password authentication failed");
    expect(next.silence()).toBe(0);
  });

  it("a silent one is waited for once, and not by each connection", async () => {
    const silent = await runProxy(server.port);
    silent.silenceNewConnections(true);
    const { api } = await startLoggedSidecar(urlOf("connect_timeout=2", `postgres@${silent.address},127.0.0.1`));
    const answers = await Promise.all(range(10).map(() => api("GET /instances")));
    expect(answers.map(({ status }) => status)).toEqual(Array(10).fill(200));
    expect(silent.silence()).toBe(1);
  });
});

describe("a URL in a secret file", () => {
  const dropConnections = () =>
    server.query("select pg_terminate_backend(pid) from pg_stat_activity where usename = 'rotating'");

  it("is read again for a new password and a new authority, but cannot move the store", async () => {
    const write = (password: string, database = "postgres") => {
      const url = urlOf("sslmode=verify-full&sslrootcert=~/root.crt", `rotating:${password}@localhost`);
      writeFileSync(file("url"), url.replace("/postgres?", `/${database}?`));
    };
    const trust = (name: string) => writeFileSync(file("root.crt"), readFileSync(file(name)));
    write("a:secret");
    trust("ca.crt");
    const { client, log } = await startLoggedSidecar({ fromFile: file("url") }, { postgres: { schema: newName() } });
    const id = await client.scheduleNewWorkflow("any");

    await server.query("alter role rotating password 'renewed'");
    trust("other.crt");
    await dropConnections();
    await expect.poll(log).toMatch(/self-signed certificate|unable to verify/);
    trust("ca.crt");
    await expect.poll(log).toContain("password authentication failed");
    write("renewed");
    expect(await client.getWorkflowState(id)).toMatchObject({ instanceId: id });

    write("renewed", "template1");
    await expect.poll(() => dropConnections().then(log), { interval: 300 }).toContain("which takes a restart");
    expect(await client.getWorkflowState(id)).toMatchObject({ instanceId: id });
    expect(log()).not.toMatch(/a:secret|renewed@/);
  });
});
