import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { findPgBouncer } from "./installed.js";
import { freePort } from "./ports.js";
import { owner } from "./postgres.js";
import { tempFolder } from "./stores.js";

/** A real PgBouncer on loopback, in front of the server of this URL. Gives the URL that goes through it. */
export async function runPgBouncer(serverUrl: string, settings: Record<string, string | number>) {
  const [folder, port, url] = [tempFolder(), await freePort(), new URL(serverUrl)];
  const [users, config] = [join(folder, "users"), join(folder, "pgbouncer.ini")];
  const all = { listen_addr: "127.0.0.1", listen_port: port, unix_socket_dir: "", auth_type: "trust", ...settings };
  const lines = Object.entries({ ...all, auth_file: users }).map(([name, value]) => `${name} = ${value}`);
  writeFileSync(users, `"${url.username}" ""\n`, { mode: 0o644 });
  writeFileSync(config, `[databases]\n* = host=127.0.0.1 port=${url.port}\n[pgbouncer]\n${lines.join("\n")}\n`);
  chmodSync(folder, 0o755);

  const pooler = spawn(findPgBouncer(), [config], { ...owner, cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  onTestFinished(async () => void (pooler.kill("SIGKILL") && (await once(pooler, "exit"))));
  let log = "";
  await new Promise<void>((resolve, reject) => {
    pooler.stderr.on("data", (chunk) => {
      log = (log + chunk).slice(-20_000);
      if (log.includes("process up")) resolve();
    });
    pooler.once("exit", () => reject(new Error(`PgBouncer did not start:\n${log}`)));
  });
  url.port = String(port);
  return url.href;
}
