import type Sqlite from "better-sqlite3";
import semver from "semver";
import { messageOf } from "../../src/common/errors.js";
import { installedRequire } from "../installed-package.js";

/**
 * Version 13 comes compiled, but needs Node 22, and crashes Node 20 without a word. Version 12 needs its install script.
 * They are two optional dependencies, because pnpm takes the highest version of one range, whether it fits or not.
 */
const PACKAGES = ["better-sqlite3-13", "better-sqlite3"];

let driver: typeof Sqlite | undefined;

/** Opens a file with a driver that fits this Node, or says what to install. */
export function openSqlite(file: string, options?: Sqlite.Options): Sqlite.Database {
  driver ??= loadDriver();
  return new driver(file, options);
}

/** Empty if the error is not SQLite's. Not by its class: under Jest, the addon keeps that of the first test file. */
export function sqliteCodeOf(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && code.startsWith("SQLITE_") ? code : "";
}

function loadDriver(): typeof Sqlite {
  const load = installedRequire();
  const { node } = process.versions;
  const install = `Install one that fits: npm install better-sqlite3@${semver.major(node) < 22 ? 12 : 13}`;
  let refusal = new Error(`no SQLite driver is installed. ${install}`);
  for (const name of PACKAGES) {
    const manifest = manifestOf(load, name);
    if (!manifest) continue;
    const { version, engines: { node: needed = "*" } = {} } = manifest;
    if (!semver.satisfies(node, needed, { includePrerelease: true })) {
      refusal = new Error(`better-sqlite3 ${version} needs Node ${needed}, and this is Node ${node}. ${install}`);
      continue;
    }
    try {
      const Driver: typeof Sqlite = load(name);
      // Only this loads its addon.
      new Driver(":memory:").close();
      return Driver;
    } catch (cause) {
      const [reason] = messageOf(cause).split(/\.?\s*(?:\n|Tried:)/);
      refusal = new Error(
        `better-sqlite3 ${version} has not been built for Node ${node} (${reason}). Allow its install script, and run ` +
          '"npm rebuild better-sqlite3". With pnpm, run "pnpm approve-builds" or "pnpm rebuild better-sqlite3"',
        { cause },
      );
    }
  }
  throw refusal;
}

function manifestOf(load: NodeJS.Require, name: string): { version: string; engines?: { node?: string } } | undefined {
  try {
    return load(`${name}/package.json`);
  } catch {
    return undefined;
  }
}
