import { execFile, execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { findPostgres } from "./installed.js";
import { freePort } from "./ports.js";

/** PostgreSQL refuses to run as root. */
export const owner = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : undefined;

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;

/**
 * A real server on loopback, with its durable defaults. `prepare` can add files to its data folder. With `primary`, it
 * begins as a standby of that server. With `disk`, all its data but the write-ahead log lies in that folder.
 */
export async function startPostgres(
  settings: Record<string, string> = {},
  prepare?: (dataFolder: string) => string[],
  { primary, disk }: { primary?: { url: string }; disk?: string } = {},
) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-postgres-"));
  chmodSync(folder, 0o755);
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const bin = reachableBinaries(await findPostgres(), folder);
  const data = join(disk ?? folder, "data");
  const port = Number(settings.port ?? (await freePort()));
  const options = { ...owner, cwd: folder };
  const [program, ...args] = primary
    ? ["pg_basebackup", "-d", primary.url, "--write-recovery-conf", "--checkpoint=fast", "--no-manifest"]
    : ["initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C"];
  if (disk) args.push("--waldir", join(folder, "wal"));
  await promisify(execFile)(join(bin, program), [...args, "-D", data, "--no-sync"], options);
  for (const file of prepare?.(data) ?? []) if (owner) chownSync(file, owner.uid, owner.gid);

  const all = { listen_addresses: "127.0.0.1", unix_socket_directories: "", max_connections: "200", port, ...settings };
  const flags = Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  let server: ReturnType<typeof spawn> | undefined;
  const killOnExit = () => server?.kill("SIGQUIT");
  process.on("exit", killOnExit);

  async function start() {
    const started = spawn(join(bin, "postgres"), ["-D", data, ...flags], {
      ...options,
      stdio: ["ignore", "ignore", "pipe"],
    });
    server = started;
    let log = "";
    await new Promise<void>((resolve, reject) => {
      started.stderr.on("data", (chunk) => {
        log = (log + chunk).slice(-20_000);
        if (/ready to accept (read-only )?connections/.test(log)) resolve();
      });
      started.once("exit", () => reject(new Error(`PostgreSQL did not start:\n${log}`)));
    });
  }

  /** An immediate shutdown: no checkpoint, so the next start recovers from the log. */
  async function crash() {
    const running = server;
    server = undefined;
    if (running?.kill("SIGQUIT")) await once(running, "exit");
  }

  async function stop() {
    await crash();
    process.off("exit", killOnExit);
    for (const path of [data, folder]) rmSync(path, { recursive: true, force: true });
  }

  const isRunning = () => server?.exitCode === null && server.signalCode === null;

  await start();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  return { url, port, data, disk, isRunning, start, crash, stop, query: (text: string) => queryAt(url, text) };
}

/** Runs a statement on a connection of its own. */
export async function queryAt(url: string, text: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** The server may lie in a folder that only root can enter. */
function reachableBinaries(server: string, folder: string): string {
  const bin = dirname(server);
  if (!owner || spawnSync(server, ["--version"], { ...owner, cwd: folder }).status === 0) return bin;
  cpSync(dirname(bin), join(folder, "server"), { recursive: true, verbatimSymlinks: true });
  execFileSync("chmod", ["-R", "a+rX", join(folder, "server")]);
  return join(folder, "server", "bin");
}
