import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import * as main from "../../src/index.js";
import * as processes from "../../src/process/index.js";
import { ROOT } from "../support/processes.js";

/** The exports of `perdure` and `perdure/process` together. */
export const currentSdk = { ...main, ...processes };

/** A released SDK has today's types, so the compiler does not know what it lacks. */
export type Sdk = typeof currentSdk;

const loaded = new Map<string, Sdk>();

/**
 * The SDK of a release, as `scripts/bundle-release.js` packed it. Its classes are its own, so give its client and its
 * runtime only definitions that it has made.
 */
export function releasedSdk(version: string): Sdk {
  if (!loaded.has(version)) loaded.set(version, load(version));
  return loaded.get(version);
}

function load(version: string): Sdk {
  // Inside the project, where its imports of npm packages resolve.
  const folder = mkdtempSync(join(ROOT, "dist", "released-sdk-"));
  try {
    const file = join(folder, "index.js");
    writeFileSync(file, gunzipSync(readFileSync(join(import.meta.dirname, "sdks", `${version}.js.gz`))));
    // Unlike `import`, this keeps Vitest from transforming it.
    return createRequire(import.meta.url)(file);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
