import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { freePort } from "../support/ports.js";
import { ROOT, startProcess } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";

/** Runs samples/deploy/nginx.conf on loopback, in front of two sidecars. */
export async function startNginx([first, second]: string[], { keepalive = true } = {}) {
  const [port, appPort] = [await freePort(), await freePort()];
  const sample = readFileSync(join(ROOT, "samples/deploy/nginx.conf"), "utf8")
    .replace("sidecar-1:50001", first)
    .replace("sidecar-2:50001", second)
    .replace("listen 50001", `listen 127.0.0.1:${port}`)
    .replace("listen 50011", `listen 127.0.0.1:${appPort}`)
    .replace("keepalive 16;", keepalive ? "$&" : "");
  const folder = tempFolder();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${use};`);
  const log = "log_format calls '$upstream_addr $uri'; access_log calls.log calls;";
  const main = "daemon off; master_process off; pid nginx.pid; events {}";
  writeFileSync(join(folder, "nginx.conf"), `${main} http { ${temporary.join(" ")} ${log}\n${sample} }`);

  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = startProcess(["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { program: "nginx", env });
  const failed = nginx.exited.then(
    ({ stderr }) => Promise.reject(new Error(`nginx has ended: ${stderr}`)),
    (cause) => Promise.reject(new Error("This test needs nginx 1.19.5 or later. Run .ci/install.", { cause })),
  );
  onTestFinished(async () => void (await nginx.kill()));
  await Promise.race([failed, expect.poll(() => isOpen(appPort)).toBe(true)]);

  return {
    address: `127.0.0.1:${port}`,
    reviewsAddress: `127.0.0.1:${appPort}`,
    /** The sidecars that have had a call of this method. */
    sidecarsOf(method: string): string[] {
      const calls = readFileSync(join(folder, "calls.log"), "utf8").split("\n");
      return [...new Set(calls.filter((call) => call.endsWith(`/${method}`)).map((call) => call.split(" ")[0]))];
    },
  };
}

function isOpen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
    socket.on("error", () => resolve(false));
  });
}
