import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, it, onTestFinished } from "vitest";
import { startSidecar } from "../../sidecar/index.js";
import type { WorkflowContext } from "../../src/index.js";
import { freePort } from "../support/ports.js";
import { BUILT_COMMAND, startProcess } from "../support/processes.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

const MIB = 1024 * 1024;
const DISK_SIZE = 20 * MIB;
/** The disk is in memory, and only the processes of this namespace see it. */
const onSmallDisk = (folder: string, script: string) => [
  ...[process.getuid?.() === 0 ? "-m" : "-rm", "sh", "-c"],
  ...[`mount -t tmpfs -o size=${DISK_SIZE} tmpfs "$0" && ${script}`, folder],
];
const canMount = spawnSync("unshare", onSmallDisk(import.meta.dirname, "true")).status === 0;

async function* keep() {}
async function* waits(ctx: WorkflowContext) {
  return yield* ctx.waitForExternalEvent("go");
}
const payload = () => randomBytes(150_000).toString("base64");

async function sidecarOnSmallDisk() {
  const folder = tempFolder();
  const holder = startProcess(onSmallDisk(folder, "echo mounted && exec cat"), { program: "unshare" });
  onTestFinished(() => void holder.kill());
  await holder.line(/mounted/);
  const [grpcPort, httpPort] = [await freePort(), await freePort()];
  const namespaces = process.getuid?.() === 0 ? ["-m"] : ["-m", "-U", "--preserve-credentials"];
  async function start() {
    const command = [process.execPath, BUILT_COMMAND, "sidecar", "--db", join(folder, "perdure.db")];
    const env = { PERDURE_GRPC_PORT: grpcPort, PERDURE_HTTP_PORT: httpPort };
    const child = startProcess(["-t", String(holder.pid), ...namespaces, ...command], { program: "nsenter", env });
    onTestFinished(() => void child.kill());
    await child.line(/sidecar ready/);
    return child;
  }
  const child = await start();
  const [address, url] = [`127.0.0.1:${grpcPort}`, `http://127.0.0.1:${httpPort}`];
  await startRuntime({ workflows: [keep, waits] }, { address });
  const [client, api] = [newClient({ address, connectTimeout: "60s" }), restOf(() => url)];
  const health = () => fetch(`${url}/health/ready`).then(async (answer) => (await answer.json()).status, String);

  /** Gives the ids of all that was acknowledged. */
  async function startUntilFull() {
    const ids: string[] = [];
    for (const _ of range(500)) {
      const { status, body } = await api("POST /instances", { workflow: "keep", input: payload() });
      if (status === 201) ids.push(body.instanceId);
      else if ((await health()) === "diskFull" && body.detail.includes("is full")) return ids;
    }
    throw new Error("The disk never became full.");
  }
  const neighbour = `/proc/${holder.pid}/root${folder}/neighbour`;
  return { child, start, address, client, api, health, startUntilFull, neighbour, ...inspect(client) };
}

describe.skipIf(!canMount)("a full disk", () => {
  it("can be read and purged, also after a restart and a second time, and callers are told", async () => {
    const { child, start, address, client, api, health, startUntilFull, outputOf, statusOf } =
      await sidecarOnSmallDisk();
    const waiting = await client.scheduleNewWorkflow(waits);
    const ids = await startUntilFull();
    await child.line(/disk is full/);
    const impatient = newClient({ address, connectTimeout: "2s" });
    await expect(impatient.scheduleNewWorkflow(keep, "x".repeat(3 * MIB))).rejects.toThrow("database is full");
    for (const id of ids) expect(await statusOf(id)).toBeDefined();

    await child.kill();
    await start();
    expect(await statusOf(ids[0])).toBe("COMPLETED");
    for (const _ of range(2)) {
      expect(await client.purgeWorkflows({ name: "keep" })).toBeGreaterThan(10);
      await expect.poll(health).toBe("ready");
      await client.runWorkflow(keep, payload());
      await startUntilFull();
    }
    await client.purgeWorkflows({ name: "keep" });
    await client.raiseEvent(waiting, "go", 7);
    expect(await outputOf(waiting)).toBe(7);
    expect((await api("POST /instances", { workflow: "keep" })).status).toBe(201);
  });

  it("that another program has filled can be purged, and serves again when that frees it", async () => {
    const { client, startUntilFull, neighbour, statusOf, health } = await sidecarOnSmallDisk();
    const stuck = await client.scheduleNewWorkflow(waits, payload());
    expect(() => writeFileSync(neighbour, Buffer.alloc(DISK_SIZE))).toThrow("ENOSPC");
    await startUntilFull();
    await client.terminateWorkflow(stuck, null);
    await client.purgeWorkflow(stuck);
    expect([await statusOf(stuck), await health()]).toEqual([undefined, "diskFull"]);

    rmSync(neighbour);
    await client.runWorkflow(keep, payload());
    expect(existsSync(neighbour.replace("neighbour", "perdure.db.reserve"))).toBe(true);
  });
});

describe("perdure shrink", () => {
  it("gives purged space back and keeps the rest, but not while the file is in use", async () => {
    const db = join(tempFolder(), "perdure.db");
    const shrink = () => startProcess([BUILT_COMMAND, "shrink", "--db", db]).exited;
    const open = async () => {
      const sidecar = await startSidecar({ db, grpcPort: 0, httpPort: 0, logLevel: "silent" });
      onTestFinished(() => sidecar.stop());
      return { sidecar, client: newClient({ address: sidecar.address }) };
    };
    const { sidecar, client } = await open();
    await client.scheduleNewWorkflow(keep, "kept", "kept");
    await client.scheduleNewWorkflow(keep, "x".repeat(5 * MIB), "large");
    await client.terminateWorkflow("large", null);
    await client.purgeWorkflow("large");
    expect((await shrink()).stderr).toContain("another sidecar is using it");
    await sidecar.stop();
    const reader = new Sqlite(db);
    reader.prepare("select * from instances").all();
    expect((await shrink()).stderr).toContain("another program has it open");
    reader.close();
    chmodSync(db, 0o640);
    expect(statSync(db).size).toBeGreaterThan(5 * MIB);

    expect(await shrink()).toMatchObject({ code: 0, lines: [expect.stringMatching(/^Shrank .* MiB to .* KiB\.$/)] });
    expect(statSync(db).size).toBeLessThan(MIB);
    expect(statSync(db).mode & 0o777).toBe(0o640);
    expect((await (await open()).client.getWorkflowState("kept"))?.serializedInput).toBe('"kept"');
  });
});
