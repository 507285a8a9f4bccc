import { execFile, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, statfsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { owner } from "./postgres.js";
import { startProcess } from "./processes.js";

const MIB = 1024 * 1024;
/** Room for what is written while the disk shrinks. */
const SLACK = 16 * MIB;

const mounting = (folder: string, size: number, script: string) => [
  ...[owner ? "-m" : "-rm", "sh", "-c"],
  ...[`mount -t tmpfs -o size=${size} tmpfs "$0" && ${script}`, folder],
];

export const canMount = spawnSync("unshare", mounting(import.meta.dirname, MIB, "true")).status === 0;

export type SmallDisk = Awaited<ReturnType<typeof startSmallDisk>>;

/** A disk that can be filled. It lies in memory, in a mount namespace of its own, and ends with this process. */
export async function startSmallDisk(size: number) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-disk-"));
  // PostgreSQL can look through /proc only into a process of its own user.
  const asOwner = owner ? `exec setpriv --reuid=${owner.uid} --regid=${owner.gid} --clear-groups` : "exec";
  const script = `${asOwner} sh -c 'echo mounted && exec cat'`;
  const holder = startProcess(mounting(folder, size, script), { program: "unshare", cwd: "/" });
  await holder.line(/mounted/);
  const path = `/proc/${holder.pid}/root${folder}`;
  const filler = join(path, "filler");
  const enter = ["nsenter", "-t", String(holder.pid), "-m", ...(owner ? [] : ["-U", "--preserve-credentials"])];
  const resize = (bytes: number) =>
    promisify(execFile)(enter[0], [...enter.slice(1), "mount", "-o", `remount,size=${bytes}`, "tmpfs", folder]);

  return {
    /** Where it is for a program that runs behind `enter`. SQLite needs that, since it resolves links. */
    folder,
    enter,
    /** Where it is for any other. */
    path,
    /** Shrinks it first, so that filling it takes little memory. */
    async fill() {
      const { blocks, bfree, bsize } = statfsSync(path);
      await resize(Math.min(size, (blocks - bfree) * bsize + SLACK));
      const error = await writeFile(filler, Buffer.alloc(4 * SLACK)).catch((error) => error);
      if (error?.code !== "ENOSPC") throw new Error("The disk did not become full.", { cause: error });
    },
    async free() {
      await resize(size);
      rmSync(filler, { force: true });
    },
    async stop() {
      await holder.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
