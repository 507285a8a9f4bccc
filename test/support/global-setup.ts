import { rmSync } from "node:fs";
import { dirname } from "node:path";
import { build } from "esbuild";
import type { TestProject } from "vitest/node";
import { findChromium } from "./installed.js";
import { startPostgres } from "./postgres.js";
import { BUILT_COMMAND, BUNDLED_COMMAND } from "./processes.js";

declare module "vitest" {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

/** One server for all the tests that do not disturb it. Each takes a schema of its own. */
export default async function setUp(project: TestProject) {
  await bundleCommand();
  // Here once, or test files would race to install it.
  if (process.platform === "linux") await findChromium();
  const postgres = await startPostgres();
  project.provide("postgresUrl", postgres.url);
  return postgres.stop;
}

export async function bundleCommand() {
  const outdir = dirname(BUNDLED_COMMAND);
  rmSync(outdir, { recursive: true, force: true });
  await build({
    entryPoints: [BUILT_COMMAND],
    outdir,
    bundle: true,
    splitting: true,
    platform: "node",
    format: "esm",
    external: ["pg-native"],
    banner: { js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);' },
    logLevel: "error",
  });
}
