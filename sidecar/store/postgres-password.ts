import { readFile, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";

/** Host, port, database, user and password. A backslash escapes a colon or a backslash. */
const LINE = new RegExp(`^${"((?:\\\\.|[^:\\\\])*):".repeat(4)}(.*)$`);
const IS_WINDOWS = process.platform === "win32";

/** Looks a password up in a file of the format of `.pgpass`, by host, port, database and user. */
export async function passwordFromFile(wanted: readonly string[], path = defaultPasswordFile()): Promise<string> {
  const missing = "the server asks for a password, and there is none in the URL or in a password file";
  const file = await stat(path).catch(() => undefined);
  if (!file?.isFile()) throw new Error(missing);
  if (!IS_WINDOWS && file.mode & 0o077) throw new Error(`${missing} (${path} is ignored, since others may read it)`);
  for (const line of (await readFile(path, "utf8")).split(/\r?\n/)) {
    const fields = LINE.exec(line)?.slice(1) ?? [];
    const fits = wanted.every((value, index) => fields[index] === "*" || unescaped(fields[index]) === value);
    const password = fits && unescaped(fields[4]);
    if (password) return password;
  }
  throw new Error(missing);
}

/** A container may run under a user id that has no home. */
export function homeFolder(): string {
  try {
    return homedir();
  } catch {
    return "/nonexistent";
  }
}

function defaultPasswordFile(): string {
  return IS_WINDOWS ? join(process.env.APPDATA ?? "", "postgresql", "pgpass.conf") : join(homeFolder(), ".pgpass");
}

function unescaped(field: string | undefined): string | undefined {
  return field?.replace(/\\([:\\])/g, "$1");
}
