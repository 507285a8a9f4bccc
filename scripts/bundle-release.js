// Packs the SDK of a release into one file, for the tests of a rolling upgrade. It takes a built checkout of that release:
//
//   git worktree add ../release 7882c3d && (cd ../release && npm ci)
//   node scripts/bundle-release.js ../release
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

if (process.argv.length !== 3) {
  console.error("Usage: node scripts/bundle-release.js <a built checkout of the release>");
  process.exit(2);
}
const checkout = resolve(process.argv[2]);
const { version, exports } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));

// One bundle for all entry points, so that they share their classes as they do in the package.
const contents = [".", "./process", "./tracing"]
  .map((entry) => `export * from "${exports[entry].default}";`)
  .join("\n");
const { outputFiles } = await build({
  stdin: { contents, resolveDir: checkout },
  absWorkingDir: checkout,
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  // The bundler renames classes whose names clash, and errors are known by theirs.
  keepNames: true,
  write: false,
});

const folder = join(import.meta.dirname, "../test/releases/sdks");
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, `${version}.js.gz`), gzipSync(outputFiles[0].contents, { level: 9 }));
