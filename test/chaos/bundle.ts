import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build, type Plugin } from "esbuild";
import { ROOT } from "../support/processes.js";

const builtSdk: Plugin = {
  name: "built-sdk",
  setup: ({ onResolve }) =>
    onResolve({ filter: /\/src\/index\.js$/ }, () => ({
      path: pathToFileURL(join(ROOT, "dist/src/index.js")).href,
      external: true,
    })),
};

/** Gives the URL of `composed-worker.ts` as JavaScript that imports the built SDK. */
export async function bundleComposedWorker(folder: string): Promise<string> {
  const outfile = join(folder, "composed-worker.mjs");
  const entryPoints = [join(import.meta.dirname, "composed-worker.ts")];
  await build({ entryPoints, outfile, bundle: true, platform: "node", format: "esm", plugins: [builtSdk] });
  return pathToFileURL(outfile).href;
}
