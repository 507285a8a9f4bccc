import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, inject, it, onTestFinished } from "vitest";
import { runSidecar } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { inspect, newClient } from "../support/stack.js";
import { DATABASES, newStore, tempFolder } from "../support/stores.js";

async function refusalOf(flags: string[], env = {}, cwd = tempFolder()) {
  const { code, stderr } = await runSidecar({ cwd, env }, flags).exited;
  expect(code).toBe(1);
  expect(stderr).not.toMatch(/^\s+at /m);
  return stderr;
}

describe("perdure sidecar", () => {
  it.each(["SIGTERM", "SIGINT"] as const)(
    "serves from .perdure/, logs JSON, and stops in order on %s",
    async (signal) => {
      const cwd = tempFolder();
      const sidecar = runSidecar({ cwd });
      const { address, httpUrl } = await sidecar.ready();
      expect(address).toMatch(/^127\.0\.0\.1:/);
      for (const path of ["/health", "/health/ready"]) expect((await fetch(httpUrl + path)).status).toBe(200);
      const id = await newClient({ address }).scheduleNewWorkflow("kept", "a secret");
      const { code, lines, stderr } = await sidecar.kill(signal);
      expect([code, stderr]).toEqual([0, ""]);
      expect(lines.map((line) => JSON.parse(line).msg)).toEqual(["sidecar ready", "sidecar stopped"]);
      expect(existsSync(join(cwd, ".perdure/perdure.db"))).toBe(true);

      const again = await runSidecar({ cwd }).ready();
      expect(await inspect(newClient({ address: again.address })).statusOf(id)).toBe("PENDING");
    },
  );

  it("takes a flag over a variable, and a variable over the file", async () => {
    const cwd = tempFolder();
    const [grpcPort, httpPort] = [await freePort(), await freePort()];
    writeFileSync(
      join(cwd, "perdure.yaml"),
      `db: file.db\nhttpPort: 1\ngrpcPort: ${grpcPort}\nlimits:\n  payloadSize: 1KiB\n`,
    );
    const env = {
      PERDURE_CONFIG: "perdure.yaml",
      PERDURE_DB: "variable.db",
      PERDURE_HTTP_PORT: httpPort,
      PERDURE_GRPC_PORT: "",
    };
    const ready = await runSidecar({ cwd, env }, ["--db", ":memory:"]).ready();
    expect(ready).toMatchObject({
      db: ":memory:",
      address: `127.0.0.1:${grpcPort}`,
      httpUrl: `http://127.0.0.1:${httpPort}`,
    });
    const starting = newClient({ address: ready.address }).scheduleNewWorkflow("w", "x".repeat(2_000));
    await expect(starting).rejects.toThrow("the limit is 1 KiB (limits.payloadSize)");
  });

  it.each([
    [["--grpc-prot", "1"], {}, /unknown option '--grpc-prot'\n.*--grpc-port/],
    [["--grpc-port", "fifty"], {}, /--grpc-port must be a whole number.*"fifty"/],
    [[], { PERDURE_HTTP_PORT: 70_000 }, /PERDURE_HTTP_PORT must be a whole number of at most 65535/],
    [["--config", "absent.yaml"], {}, /Cannot read "absent.yaml": there is no such file/],
    [["--db", "mysql://root:secret@127.0.0.1/db"], {}, /must be a file's path.*begins with "mysql:"/],
    [["--db", "postgres://me:se/cret@127.0.0.1:x/db"], {}, /not a valid URL/],
    [["--db", "."], {}, /it is a folder/],
  ])("names the cause when given %j %j", async (flags, env, cause) => {
    const message = await refusalOf(flags, env);
    expect(message).toMatch(cause);
    expect(message).not.toMatch(/se\/?cret/);
  });

  it("names the cause when PostgreSQL is not there, or lacks the database", async () => {
    const closed = await refusalOf(["--db", `postgres://me:secret@127.0.0.1:${await freePort()}/db`]);
    expect(closed).toMatch(/Cannot open the database "postgres:\/\/me@127.0.0.1:\d+\/db": .*ECONNREFUSED/);
    expect(await refusalOf(["--db", `${inject("postgresUrl")}_absent`])).toContain('"postgres_absent" does not exist');
  });

  it.each(["--grpc-port", "--http-port"])("names the port that is in use for %s", async (flag) => {
    const port = await freePort();
    const other = createServer().listen(port, "127.0.0.1");
    onTestFinished(() => void other.close());
    await once(other, "listening");
    expect(await refusalOf([flag, String(port)])).toMatch(new RegExp(`127.0.0.1:${port}: the port is in use.*${flag}`));
  });

  it("leaves a file that is no database as it is", async () => {
    const file = join(tempFolder(), "notes.txt");
    writeFileSync(file, "Some notes that are worth keeping.\n".repeat(50));
    expect(await refusalOf(["--db", file])).toContain("file is not a database");
    expect(readFileSync(file, "utf8")).toBe("Some notes that are worth keeping.\n".repeat(50));
  });

  it("refuses a SQLite file that another sidecar uses, until that one is killed", async () => {
    const { env } = newStore("sqlite");
    const first = runSidecar({ env });
    const id = await newClient({ address: (await first.ready()).address }).scheduleNewWorkflow("kept");
    expect(await refusalOf([], env)).toContain(`"${env.PERDURE_DB}": another sidecar is using it`);
    await first.kill();
    const { address } = await runSidecar({ env }).ready();
    expect(await inspect(newClient({ address })).statusOf(id)).toBe("PENDING");
  });

  it.each(DATABASES)("refuses a %s store that a newer release wrote, by that release's name", async (db) => {
    const store = newStore(db);
    const first = runSidecar({ env: store.env });
    await first.ready();
    await first.kill("SIGTERM");
    await store.query("insert into schema_version values (99, '9.9.9')");
    expect(await refusalOf([], store.env)).toMatch(/written by Perdure 9\.9\.9 \(schema version 99\).*Upgrade Perdure/);
  });
});
