// Turns a page's TypeScript blocks into sources for the compiler.
//
// A block that names its file is that file, and gets no help. The others are fragments. Each becomes the body of an
// async generator inside the one before, so it may yield and await, and sees what earlier blocks have declared. Further
// names come from the page's own imports, `surroundings/<page>.ts`, `surroundings/common.ts` and the package, in that order.
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { parseSync } from "oxc-parser";
import { ROOT } from "../support/processes.js";
import { type Block, blocksOf } from "./pages.js";

export const SURROUNDINGS = join(import.meta.dirname, "surroundings");

const IMPORT = /^import\s[^;]*;/gm;

/** Import statements, by the one name that each brings in. */
type Imports = [name: string, statement: string][];

/** Sources by their paths. Each line of code has the number that it has in the page. */
export function sourcesOf(page: string, markdown: string): Map<string, string> {
  const blocks = blocksOf(markdown).filter(({ language }) => /^([cm]?ts|tsx|typescript)$/.test(language));
  const sources = new Map<string, string>();
  for (const { file, line, code } of blocks) {
    if (!file) continue;
    // A page may show a file again after a change. Imports get its last version.
    const path = `${page}/${file}`;
    const earlier = sources.get(path);
    if (earlier) sources.set(`${dirname(path)}/before-line-${line}.${basename(path)}`, earlier);
    sources.set(path, "\n".repeat(line - 1) + code);
  }
  const fragments = blocks.filter(({ file }) => !file);
  if (fragments.length > 0) sources.set(`${page}/fragments.ts`, joinFragments(page, fragments));
  return sources;
}

function joinFragments(page: string, fragments: Block[]): string {
  // The examples of the API reference have no order, so there each stands alone.
  const [afterEach, afterAll] = page.includes("/api/") ? ["}", ""] : ["", "}".repeat(fragments.length)];
  let body = "";
  for (const { line, code } of fragments) {
    body += "\n".repeat(line - 1 - body.split("\n").length);
    body += `async function* $${line}() {\n${asStatements(code)}${afterEach}`;
  }
  const imports = new Map([
    ...packageImports(),
    ...surroundingImports("common"),
    ...surroundingImports(basename(page) === "README.md" ? basename(dirname(page)) : basename(page, ".md")),
    ...fragments.flatMap(({ code }) => ownImports(code)),
  ]);
  return [body, afterAll, ...imports.values()].join("\n");
}

function asStatements(code: string): string {
  return code
    .replaceAll(IMPORT, (statement) => statement.replaceAll(/./g, ""))
    .replaceAll(/^export default /gm, "const $default = ")
    .replaceAll(/^export /gm, "");
}

function ownImports(code: string): Imports {
  const text = code.match(IMPORT)?.join("\n") ?? "";
  return parseSync("block.ts", text).module.staticImports.flatMap(({ entries, moduleRequest }): Imports => {
    const from = JSON.stringify(moduleRequest.value);
    if (entries.length === 0) return [[from, `import ${from};`]];
    return entries.map(({ importName, localName: { value: name } }) => {
      const clause =
        importName.kind === "NamespaceObject" ? `* as ${name}` : `{ ${importName.name ?? "default"} as ${name} }`;
      return [name, `import ${clause} from ${from};`];
    });
  });
}

function surroundingImports(name: string): Imports {
  const file = join(SURROUNDINGS, `${name}.ts`);
  if (!existsSync(file)) return [];
  const { staticExports } = parseSync(file, readFileSync(file, "utf8")).module;
  const names = staticExports.flatMap(({ entries }) => entries.map(({ exportName }) => exportName.name as string));
  return importsFrom(join(SURROUNDINGS, `${name}.js`), names);
}

/** The report of the public surface lists each entry point's names, types included. */
function packageImports(): Imports {
  const report = readFileSync(join(ROOT, "test/releases/surface/current/api.d.ts"), "utf8");
  return [...report.matchAll(/^export declare namespace (\w+) \{([\s\S]*?)^\}/gm)].flatMap(([, entryPoint, list]) =>
    importsFrom(entryPoint.replace("_", "/"), list.match(/\w+(?= \};)/g) ?? []),
  );
}

function importsFrom(module: string, names: string[]): Imports {
  return names.map((name) => [name, `import { ${name} } from ${JSON.stringify(module)};`]);
}
