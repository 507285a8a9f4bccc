// Makes dist/cjs/ from the compiled ES modules, for what cannot require those: Jest, or Node with that turned off.
import { readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { basename, join, posix } from "node:path";
import { build } from "vite";

const root = join(import.meta.dirname, "..");
const { name, exports, dependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** These are ES modules only, so they are copied in, with all that they need. */
const COPIED = ["@marcbachmann/cel-js", "jose", "js-tokens", "p-retry"];

const entries = Object.values(exports).filter((entry) => entry.require);

function isExternal(specifier, importer = "") {
  if (isBuiltin(specifier)) return true;
  // What a copied package needs may be another version than ours.
  if (importer.slice(root.length).includes("node_modules")) return false;
  const dependency = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
  return dependency === name || (Object.hasOwn(dependencies, dependency) && !COPIED.includes(dependency));
}

await build({
  root,
  configFile: false,
  logLevel: "error",
  ssr: { noExternal: true },
  build: {
    ssr: true,
    outDir: "dist/cjs",
    target: "node20",
    license: { fileName: "licenses.md" },
    rolldownOptions: {
      input: Object.fromEntries(entries.map((entry) => [basename(entry.require.default, ".cjs"), entry.default])),
      external: isExternal,
      output: {
        format: "cjs",
        entryFileNames: "[name].cjs",
        chunkFileNames: "chunks/[name].cjs",
        // Jest refuses `import()` without a flag.
        dynamicImportInCjs: false,
        keepNames: true,
        strict: true,
      },
    },
  },
});

// Both formats share their declarations. A copy of a class with private members would be another type.
for (const entry of entries) {
  const declarations = [
    "// @ts-ignore Under node16, CommonJS may not import an ES module. This takes only its types.",
    `export * from "${posix.relative("dist/cjs", entry.default)}";`,
  ];
  writeFileSync(join(root, entry.require.types), `${declarations.join("\n")}\n`);
}
