import { describe, expect, it } from "vitest";
import { startSidecar } from "../../sidecar/index.js";
import { parsePostgresUrl } from "../../sidecar/store/postgres-url.js";

const parse = (url: string, env = {}) => parsePostgresUrl(url, env);

describe("a PostgreSQL URL", () => {
  it.each([
    ["postgresql://", [":5432"]],
    ["postgres://one:123,two/db", ["one:123", "two:5432"]],
    ["postgres://[2001:db8::1]:6,[::1]/db", ["2001:db8::1:6", "::1:5432"]],
    ["postgres://me@/db?host=/run/pg&port=7", ["/run/pg:7"]],
    ["postgres://%2Frun%2FPg/db", ["/run/Pg:5432"]],
    ["postgres://ignored/db?host=one,,two&port=9", ["one:9", ":9", "two:9"]],
  ])("%s names the hosts %j", (url, hosts) => {
    expect(parse(url).hosts.map(({ name, port }) => `${name}:${port}`)).toEqual(hosts);
  });

  it.each([
    ["postgres://me:p%40%C3%A4+s@host/db", { user: "me", password: "p@ä+s", host: "host" }],
    ["postgres://me:p@s:s#100%@host/db", { password: "p@s:s#100%", host: "host" }],
    ["postgres://me:p?s@host/db", { password: "p?s", host: "host" }],
    ["postgres://host?user=me@corp&password=a+b", { user: "me@corp", password: "a+b", host: "host" }],
    ["postgres://host/one?dbname=two", { dbname: "two" }],
    ["postgres://host?options=-c%20TimeZone%3DUTC+3", { options: "-c TimeZone=UTC+3" }],
    ["postgres://host?options=-c+jit=off+-c+geqo=off", { options: "-c jit=off -c geqo=off" }],
    ["postgres://host?ssl=true", { sslmode: "require" }],
  ])("%s holds %j", (url, parameters) => {
    expect(parse(url).parameters).toMatchObject(parameters);
  });

  it("takes from libpq's variables what it leaves out", () => {
    const env = { PGHOST: "other", PGPORT: "6", PGUSER: "me", PGSSLMODE: "verify-full" };
    expect(parse("postgres://host/db", env)).toMatchObject({
      label: "postgres://me@host:6/db",
      parameters: { sslmode: "verify-full" },
    });
  });

  it("has a label without its password, wherever that stands", () => {
    expect(parse("postgres://me:secret@a:1,[::1]:2/db?password=secret").label).toBe("postgres://me@a:1,[::1]:2/db");
  });

  it.each([
    ["postgres://me:12/secret@127.0.0.1/db", {}, "not a valid URL"],
    ["postgres://me:secret@127.0.0.1:70000/db", {}, "port must be from 1 to 65535"],
    ["?sslmode=verify", {}, "sslmode must be one of disable, allow, prefer, require, verify-ca, verify-full"],
    ["?connect_timeout=5s", {}, 'connect_timeout must be a whole number, but got "5s"'],
    ["?port=1,2", {}, "2 values for port, but 1 for host"],
    ["?gssencmode=require", {}, "gssencmode must be one of disable, prefer"],
    ["?require_auth=md5", {}, "require_auth, which is not supported"],
    ["?sslrootcert=system&sslmode=require", {}, "sslrootcert=system needs sslmode=verify-full"],
    ["?sslmode=require", { tls: "verify" }, "TLS is set both in the URL and in postgres.tls"],
    ["?target_session_attrs=standby", {}, "asks for no primary. Such a URL belongs in postgres.replicaUrl"],
    ["", { replicaUrl: "postgres://127.0.0.1:1?target_session_attrs=primary" }, "asks for no standby"],
    ["", { replicaUrl: "mysql://me:secret@127.0.0.1" }, "postgres.replicaUrl must be a postgres:// URL"],
    [":memory:", { replicaUrl: "postgres://127.0.0.1:1" }, "db is no PostgreSQL URL"],
  ])("%s with %j is refused: %s", async (given, postgres, cause) => {
    const db = /^(\?|$)/.test(given) ? `postgres://me:secret@127.0.0.1:1/db${given}` : given;
    const { message } = await startSidecar({ db, postgres, logLevel: "silent" }).catch((error) => error);
    expect(message).toContain(cause);
    expect(message).not.toContain("secret");
  });
});
