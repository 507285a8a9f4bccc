import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, it, onTestFinished } from "vitest";
import { startSidecar } from "../../sidecar/index.js";
import { defineActivity, LimitExceededError, type WorkflowContext } from "../../src/index.js";
import { runPostgres } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { BUILT_COMMAND, startProcess } from "../support/processes.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { canMount, type SmallDisk, startSmallDisk } from "../support/small-disk.js";
import { inspect, newClient, startRuntime } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

const MIB = 1024 * 1024;
const DISK_SIZE = 20 * MIB;

async function* keep() {}
async function* waits(ctx: WorkflowContext) {
  return yield* ctx.waitForExternalEvent("go");
}
const payload = () => randomBytes(150_000).toString("base64");

const large = defineActivity("large", (_, mark: string) => {
  runsOfLarge.push(mark);
  return "x".repeat(8 * MIB);
});
const runsOfLarge: string[] = [];
async function* callsLarge(ctx: WorkflowContext) {
  return (yield* ctx.callActivity(large, ctx.getWorkflowInstanceId())).length;
}

async function runSmallDisk(size: number) {
  const disk = await startSmallDisk(size);
  onTestFinished(disk.stop);
  return disk;
}

/** On SQLite, unless `db` is given. */
async function sidecarOn(disk: SmallDisk, db?: string) {
  const [grpcPort, httpPort] = [await freePort(), await freePort()];
  async function start(settings = {}) {
    const command = [process.execPath, BUILT_COMMAND, "sidecar", "--db", db ?? join(disk.folder, "perdure.db")];
    const [program, ...args] = [...disk.enter, ...command];
    const env = { PERDURE_GRPC_PORT: grpcPort, PERDURE_HTTP_PORT: httpPort, ...settings };
    const child = startProcess(args, { program, env });
    onTestFinished(() => void child.kill());
    await child.line(/sidecar ready/);
    return child;
  }
  const child = await start();
  const [address, url] = [`127.0.0.1:${grpcPort}`, `http://127.0.0.1:${httpPort}`];
  await startRuntime({ workflows: [keep, waits, callsLarge], activities: [large] }, { address });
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
  const neighbour = join(disk.path, "neighbour");
  return { child, start, address, client, api, health, startUntilFull, neighbour, ...inspect(client) };
}

describe.skipIf(!canMount)("a full disk", () => {
  it("can be read and purged, also after a restart and a second time, and callers are told", async () => {
    const { child, start, address, client, api, health, startUntilFull, outputOf, statusOf } = await sidecarOn(
      await runSmallDisk(DISK_SIZE),
    );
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
    const { client, startUntilFull, neighbour, statusOf, health } = await sidecarOn(await runSmallDisk(DISK_SIZE));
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

  it("refuses a call that is larger than the room left, keeps such a result waiting, and serves the rest", async () => {
    const disk = await runSmallDisk(5 * DISK_SIZE);
    writeFileSync(join(disk.path, "neighbour"), Buffer.alloc(4 * DISK_SIZE));
    const { child, client, api, neighbour, outputOf, statusOf } = await sidecarOn(disk);
    const input = "x".repeat(8 * MIB);
    const [refusal] = await Promise.all([
      client.scheduleNewWorkflow(keep, input, "large").catch((error) => error),
      ...range(5).map(() => client.runWorkflow(keep, "small")),
    ]);
    expect(refusal).toBeInstanceOf(LimitExceededError);
    expect(refusal.message).toContain("too full for this write");
    expect((await api("POST /instances", { workflow: "keep", input })).status).toBe(507);
    expect(await statusOf("large")).toBeUndefined();

    const id = await client.scheduleNewWorkflow(callsLarge);
    await child.line(/too large for the room on the disk/);
    await client.runWorkflow(keep, payload());
    rmSync(neighbour);
    expect([await outputOf(id), runsOfLarge]).toEqual([8 * MIB, [id]]);
    expect(child.lines.join("\n")).not.toMatch(/disk is full|lost the database|hung up on a worker/);
  });
});

describe.skipIf(!canMount)("a full disk under PostgreSQL", () => {
  it("can be read and purged, callers are told, and work goes on when there is room", async () => {
    const disk = await runSmallDisk(10 * DISK_SIZE);
    const postgres = await runPostgres({}, undefined, { disk: disk.path });
    const { child, start, address, client, health, startUntilFull, outputOf, statusOf } = await sidecarOn(
      disk,
      postgres.url,
    );
    const waiting = await client.scheduleNewWorkflow(waits);
    const ended = await Promise.all(range(20).map(() => client.scheduleNewWorkflow(keep, payload())));
    for (const id of ended) await client.waitForWorkflowCompletion(id);
    await client.purgeWorkflow(ended.pop());

    await disk.fill();
    const ids = await startUntilFull();
    const impatient = newClient({ address, connectTimeout: "2s" });
    await expect(impatient.scheduleNewWorkflow(keep, payload())).rejects.toThrow("database is full");
    for (const id of [...ended, ...ids]) expect(await statusOf(id)).toBeDefined();
    await client.purgeWorkflow(ended[0]);
    expect(await statusOf(ended[0])).toBeUndefined();
    expect(await client.purgeWorkflows({ instanceIdPrefix: ended[1] })).toBe(1);

    await child.kill();
    await start({ PERDURE_RETENTION_COMPLETED: "1ms", PERDURE_RETENTION_INTERVAL: "1s" });
    await expect.poll(() => statusOf(ended[2])).toBeUndefined();
    expect(await statusOf(waiting)).toBe("RUNNING");

    await disk.free();
    await client.runWorkflow(keep, payload());
    await client.raiseEvent(waiting, "go", 7);
    expect([await outputOf(waiting), await health()]).toEqual([7, "ready"]);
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
