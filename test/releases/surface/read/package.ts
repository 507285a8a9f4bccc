import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

export type BuiltPackage = ReturnType<typeof openPackage>;

/** A built checkout, known only by what its package.json says, so that its files are free to move. */
export function openPackage(root: string) {
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const require = createRequire(join(root, "package.json"));
  const entryPoints = Object.entries<string | { types?: string }>(manifest.exports)
    .filter(([path]) => path !== "./package.json")
    .map(([path, target]) => ({
      name: manifest.name + path.slice(1),
      types: typeof target === "object" && target.types ? join(root, target.types) : undefined,
    }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  return {
    root,
    entryPoints,
    version: manifest.version as string,
    command: join(root, manifest.bin.perdure),
    /** The package's own copy of a dependency. */
    require,
    import: (entryPoint: string) => import(pathToFileURL(require.resolve(entryPoint)).href),
  };
}

/** What each entry point exports at run time, with or without types. */
export async function readExports(built: BuiltPackage) {
  const found: Record<string, Record<string, string>> = {};
  for (const { name } of built.entryPoints) {
    const values = Object.entries(await built.import(name));
    found[name] = Object.fromEntries(values.map(([key, value]) => [key, typeof value]));
  }
  return found;
}
