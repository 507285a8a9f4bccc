import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { VERSION } from "../../sidecar/config/version.js";
import { DATABASES, type DatabaseKind, newStore } from "../support/stores.js";
import { dumpSchema } from "./dumps.js";
import { fill, finish } from "./scenario.js";

const FIXTURES = join(import.meta.dirname, "fixtures");
const FILES = { sqlite: "sqlite.db", postgres: "postgres.sql" };

async function record(folder: string, db: DatabaseKind) {
  // Stack traces would carry the paths of whoever recorded them.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  onTestFinished(() => void Object.assign(Error, { stackTraceLimit }));
  const store = newStore(db);
  const seen = await fill(store);
  mkdirSync(folder, { recursive: true });
  if (db === "sqlite") copyFileSync(store.options.db, join(folder, FILES[db]));
  else writeFileSync(join(folder, FILES[db]), await dumpSchema(store));
  const { outputs } = await finish(store);
  writeFileSync(join(folder, `${db}.json`), `${JSON.stringify({ seen, outputs })}\n`);
}

describe.each(DATABASES)("a %s store", (db) => {
  it("is on file for this release", async () => {
    const folder = join(FIXTURES, VERSION);
    if (process.env.RECORD_FIXTURES && !existsSync(join(folder, `${db}.json`))) await record(folder, db);
    expect(existsSync(join(folder, `${db}.json`)), "record it: see docs/testing.md").toBe(true);
  });

  it.each(readdirSync(FIXTURES))(
    "of release %s opens whole, and its workflows replay to the same ends",
    async (release) => {
      const store = newStore(db);
      const file = join(FIXTURES, release, FILES[db]);
      if (db === "sqlite") copyFileSync(file, store.options.db);
      else await store.query(`create schema ${store.options.postgres.schema}; ${readFileSync(file, "utf8")}`);
      const expected = JSON.parse(readFileSync(join(FIXTURES, release, `${db}.json`), "utf8"));
      expect(Object.keys(expected.seen.instances).length).toBeGreaterThan(10);
      // A later release may tell more about an instance, but nothing less and nothing else.
      expect(await finish(store)).toMatchObject(expected);
    },
  );
});
