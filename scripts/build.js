import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

// The compiler leaves the output of deleted sources behind, and it would be packed.
if (process.argv.includes("--clean")) rmSync(inProject("dist"), { recursive: true, force: true });
execFileSync(
  process.execPath,
  [inProject("node_modules/typescript/bin/tsc"), "--project", inProject(""), "--incremental"],
  {
    stdio: "inherit",
  },
);
chmodSync(inProject("dist/sidecar/cli/main.js"), 0o755);

const changedAt = (path) => statSync(inProject(path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesIn = (folder) => readdirSync(inProject(folder), { recursive: true }).map((name) => `${folder}/${name}`);
const isStale = (output, inputs) => {
  const builtAt = changedAt(output);
  return ["package-lock.json", ...inputs].some((path) => changedAt(path) >= builtAt);
};

if (
  isStale("dist/cjs/index.d.cts", [
    "package.json",
    "scripts/build-commonjs.js",
    ...filesIn("dist/src"),
    ...filesIn("dist/sidecar"),
  ])
)
  await import("./build-commonjs.js");

if (isStale("dist/studio/index.html", [...filesIn("sidecar/studio"), ...filesIn("src")])) {
  const { build } = await import("vite");
  await build({
    root: inProject("sidecar/studio"),
    configFile: false,
    logLevel: "error",
    // Relative, so that it also works below a proxy's path.
    base: "./",
    build: {
      outDir: inProject("dist/studio"),
      emptyOutDir: true,
      assetsDir: "studio",
      assetsInlineLimit: 0,
      target: ["chrome123", "firefox121", "safari17.5"],
      license: { fileName: "licenses.md" },
    },
  });
  // This package comes from React's repository, without the licence file that its source refers to.
  const [notices, ofReact] = ["dist/studio/licenses.md", "node_modules/react/LICENSE"].map((path) =>
    readFileSync(inProject(path), "utf8"),
  );
  const completed = notices.replace(
    /^## react-compiler-runtime .*\n(?=\s*## )/m,
    (heading) => `${heading}\n${ofReact}`,
  );
  writeFileSync(inProject("dist/studio/licenses.md"), completed);
}
