import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { ROOT } from "../support/processes.js";
import { type DatabaseKind, newStore, type TestStore } from "../support/stores.js";
import { dumpSchema } from "./dumps.js";

export const FIXTURES = join(import.meta.dirname, "fixtures");
const LIST = join(import.meta.dirname, "releases.json");
const STORE_FILES = { sqlite: "sqlite.db", postgres: "postgres.sql" };

const readJson = (file: string) => JSON.parse(readFileSync(file, "utf8"));

/** Every version that has been released, oldest first. The one under development is not among them. */
export const RELEASES: string[] = readJson(LIST);

/** With `RECORD_FIXTURES` set, the version in `package.json`. */
export const RECORDING: string | undefined = process.env.RECORD_FIXTURES && readJson(`${ROOT}package.json`).version;

/** Begins a test that records, and adds the version to the list of releases. */
export function beginRecording() {
  // Stack traces would carry the paths of whoever recorded them.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  onTestFinished(() => void Object.assign(Error, { stackTraceLimit }));
  const quoted = [...new Set([...RELEASES, RECORDING])].map((version) => `"${version}"`);
  // In one step, since other test files may be reading it.
  writeFileSync(`${LIST}.${process.pid}`, `[${quoted.join(", ")}]\n`);
  renameSync(`${LIST}.${process.pid}`, LIST);
}

/** The contents of a store whose sidecar has stopped. */
export async function dumpStore(store: TestStore): Promise<Buffer> {
  return store.kind === "sqlite" ? readFileSync(store.options.db) : Buffer.from(await dumpSchema(store));
}

/** A stored store, and what its release made of it. A feature's lies in a folder of its own, and is compressed. */
export function fixtureOf(release: string, db: DatabaseKind, feature?: string) {
  const folder = join(FIXTURES, release, feature ?? "");
  const storeFile = join(folder, STORE_FILES[db] + (feature ? ".gz" : ""));
  const recordFile = join(folder, `${db}.json`);
  const readDump = () => (feature ? gunzipSync(readFileSync(storeFile)) : readFileSync(storeFile));
  return {
    exists: () => existsSync(storeFile) && existsSync(recordFile),
    readDump,
    readRecord: () => readJson(recordFile),
    async restore() {
      const store = newStore(db);
      if (db === "sqlite") writeFileSync(store.options.db, readDump());
      else await store.query(`create schema ${store.options.postgres.schema}; ${readDump()}`);
      return store;
    },
    write(dump: Buffer, record: object) {
      mkdirSync(dirname(storeFile), { recursive: true });
      writeFileSync(storeFile, feature ? gzipSync(dump, { level: 9 }) : dump);
      writeFileSync(recordFile, `${JSON.stringify(record)}\n`);
    },
  };
}
