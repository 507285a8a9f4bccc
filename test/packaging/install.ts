import { cpSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packInto } from "../support/packed.js";
import { ROOT, startProcess } from "../support/processes.js";

export const QUIET = { NO_COLOR: 1, NEXT_TELEMETRY_DISABLED: 1, npm_config_audit: "false", npm_config_fund: "false" };

export function manifestIn(folder: string) {
  return JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
}

/** Gives what the program printed, and throws that if it fails. */
export async function succeed(...[args, options]: Parameters<typeof startProcess>) {
  const ended = await startProcess(args, { ...options, env: { ...QUIET, ...options?.env } }).exited;
  if (ended.code === 0) return ended;
  throw new Error(`${args.join(" ")} ended with ${ended.code}:\n${ended.lines.join("\n")}\n${ended.stderr}`);
}

/** Packs what has been built, and installs it with npm into a copy of project/, which has the tools. */
export async function install(home: string) {
  const tarball = packInto(home);
  const app = join(home, "app");
  cpSync(join(import.meta.dirname, "project"), app, { recursive: true });
  const prebuilt = await offerBuiltDriver(home);
  await succeed(["install", "--prefer-offline", tarball], { program: "npm", cwd: app, env: prebuilt });
  return { app, tarball, prebuilt };
}

/**
 * Gives the variable by which the driver's install script takes the addon that this checkout has. Where it cannot
 * download one, it would compile for minutes.
 */
async function offerBuiltDriver(home: string) {
  const [driver, folder] = [join(ROOT, "node_modules/better-sqlite3"), join(home, "prebuilds")];
  const addon = "build/Release/better_sqlite3.node";
  if (!existsSync(join(driver, addon))) return {};
  mkdirSync(folder);
  const { versions, platform, arch } = process;
  const name = `better-sqlite3-v${manifestIn(driver).version}-node-v${versions.modules}-${platform}-${arch}.tar.gz`;
  await succeed(["-czf", join(folder, name), addon], { program: "tar", cwd: driver });
  return { npm_config_better_sqlite3_local_prebuilds: folder };
}
