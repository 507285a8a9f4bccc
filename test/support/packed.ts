import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { ROOT } from "./processes.js";

/** Packs what is built, as a user would get it, and gives the file's path. */
export function packInto(folder: string): string {
  const args = ["pack", "--json", "--ignore-scripts", "--pack-destination", folder];
  const [{ filename }] = JSON.parse(execFileSync("npm", args, { cwd: ROOT, encoding: "utf8" }));
  return join(folder, filename);
}
