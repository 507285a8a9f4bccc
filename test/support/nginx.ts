import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { freePort } from "./ports.js";
import { ROOT, startProcess } from "./processes.js";
import { tempFolder } from "./stores.js";

/** Runs nginx with this in its `http` block, and all else at its default. `port` is the last one that it opens. */
export async function runNginx(http: string, port: number, { reloads = false } = {}) {
  const folder = tempFolder();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${use};`);
  const log = "log_format calls '$upstream_addr $uri'; access_log calls.log calls;";
  const main = `daemon off; master_process ${reloads ? "on" : "off"}; pid nginx.pid; events {}`;
  const configure = (block: string) =>
    writeFileSync(join(folder, "nginx.conf"), `${main} http { ${temporary.join(" ")} ${log}\n${block} }`);
  configure(http);

  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = startProcess(["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { program: "nginx", env });
  const failed = nginx.exited.then(
    ({ stderr }) => Promise.reject(new Error(`nginx has ended: ${stderr}`)),
    (cause) => Promise.reject(new Error("This test needs nginx 1.19.5 or later. Run .ci/install.", { cause })),
  );
  // SIGKILL would leave a master's workers behind.
  onTestFinished(async () => void (await nginx.kill(reloads ? "SIGTERM" : "SIGKILL")));
  await Promise.race([failed, expect.poll(() => isOpen(port)).toBe(true)]);

  /** The sidecar of each call of this method that has ended. */
  function callsOf(method: string): string[] {
    const calls = readFileSync(join(folder, "calls.log"), "utf8").split("\n");
    return calls.filter((call) => call.endsWith(`/${method}`)).map((call) => call.split(" ")[0]);
  }
  function reload(block: string) {
    configure(block);
    nginx.signal("SIGHUP");
  }
  return {
    address: `127.0.0.1:${port}`,
    reload,
    callsOf,
    sidecarsOf: (method: string) => [...new Set(callsOf(method))],
  };
}

/** Runs samples/deploy/nginx.conf on loopback, in front of two sidecars. Their HTTP ports are needed only if it is called. */
export async function startNginx(
  [first, second]: string[],
  { keepalive = true, httpUrls = [`http://${first}`, `http://${second}`], httpPort = 0 } = {},
) {
  const [port, appPort, webPort] = [await freePort(), await freePort(), httpPort || (await freePort())];
  const sample = readFileSync(join(ROOT, "samples/deploy/nginx.conf"), "utf8")
    .replace("sidecar-1:50001", first)
    .replace("sidecar-2:50001", second)
    .replace("sidecar-1:3500", new URL(httpUrls[0]).host)
    .replace("sidecar-2:3500", new URL(httpUrls[1]).host)
    .replace("listen 50001", `listen 127.0.0.1:${port}`)
    .replace("listen 50011", `listen 127.0.0.1:${appPort}`)
    .replace("listen 8080", `listen 127.0.0.1:${webPort}`)
    .replace("keepalive 16;", keepalive ? "$&" : "");
  return { ...(await runNginx(sample, webPort)), address: `127.0.0.1:${port}`, reviewsAddress: `127.0.0.1:${appPort}` };
}

function isOpen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
    socket.on("error", () => resolve(false));
  });
}
