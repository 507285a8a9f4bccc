// The programs that the tests run. The machine's own builds come first.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromiumFromNpm, postgresFromNpm } from "../fallback/programs.js";

const OLDEST_POSTGRES = 14;
/** Debian and Ubuntu keep the server off the PATH, in a folder for each version. */
const DEBIAN_POSTGRES = "/usr/lib/postgresql";
const MACOS_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";

/** The path of the server, which has `initdb` beside it. */
export async function findPostgres(): Promise<string> {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  const debian = versions.sort((a, b) => Number(b) - Number(a)).map((v) => join(DEBIAN_POSTGRES, v, "bin", "postgres"));
  const found = [...onPath("postgres"), ...debian].filter(existsSync).find(isRecentEnough);
  return found ? realpathSync(found) : postgresFromNpm();
}

export async function findChromium(): Promise<string> {
  const usual = [...onPath("chromium", "chromium-browser", "google-chrome"), MACOS_CHROME];
  return process.env.CHROMIUM ?? usual.find(existsSync) ?? chromiumFromNpm();
}

export function findPgBouncer(): string {
  const found = [...onPath("pgbouncer"), "/usr/sbin/pgbouncer"].find(existsSync);
  if (!found) throw new Error("This test needs PgBouncer. On Debian: apt-get install pgbouncer");
  return found;
}

export function versionOf(program: string): string {
  return execFileSync(program, ["--version"], { encoding: "utf8" }).match(/\d[\d.]*/)?.[0] ?? "unknown";
}

function isRecentEnough(postgres: string): boolean {
  return Number.parseInt(versionOf(postgres), 10) >= OLDEST_POSTGRES;
}

function onPath(...names: string[]): string[] {
  return (process.env.PATH ?? "").split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
}
