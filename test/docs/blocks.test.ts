import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { runProcess } from "../support/owned.js";
import { ROOT } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";
import { listPages, readPage } from "./pages.js";
import { SURROUNDINGS, sourcesOf } from "./sources.js";

const COMPILER_OPTIONS = {
  strict: true,
  target: "es2023",
  module: "preserve",
  types: ["node"],
  experimentalDecorators: true,
  skipLibCheck: true,
  noEmit: true,
};

/** Compiled with the real pages, to show that their mistakes would be found. */
const MISTAKES = `
~~~ts
yield* ctx.createTimer("soon");
~~~
- ~~~ is no fence in a line, but an indented one is:
  ~~~ts
  yield* ctx.callActivity(neverDeclared, order);
  ~~~
~~~ts
// whole.ts
new WorkflowClient();
~~~`.replaceAll("~", "`");

/** A project that has the built package and all of this repository's dependencies. */
function writeProject(sources: Map<string, string>): string {
  const outer = tempFolder();
  const project = join(outer, "pages");
  const files = {
    ...Object.fromEntries(sources),
    "package.json": JSON.stringify({ type: "module" }),
    "tsconfig.json": JSON.stringify({ compilerOptions: COMPILER_OPTIONS, include: [".", SURROUNDINGS] }),
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    writeFileSync(join(project, path), text);
  }
  symlinkSync(join(ROOT, "node_modules"), join(outer, "node_modules"));
  mkdirSync(join(project, "node_modules"));
  symlinkSync(ROOT, join(project, "node_modules/perdure"));
  return project;
}

it("compiles every TypeScript block of the docs against the built package, in strict mode", async () => {
  const pages = [...listPages().map((page) => [page, readPage(page)]), ["mistakes.md", MISTAKES]];
  const project = writeProject(new Map(pages.flatMap(([page, markdown]) => [...sourcesOf(page, markdown)])));
  const { lines } = await runProcess([join(ROOT, "node_modules/typescript/bin/tsc")], { cwd: project }).exited;

  const errors = lines
    .filter((line) => !line.startsWith(" "))
    .map((line) => line.replace(/^(.+?\.md)\/.*?\((\d+),\d+\)/, "$1:$2"));
  const hint = "Mend the block, or declare what it takes for granted in test/docs/surroundings/";
  expect(
    errors.filter((error) => !error.startsWith("mistakes.md")),
    hint,
  ).toEqual([]);
  expect(errors.map((error) => error.split(": ")[0])).toEqual(["mistakes.md:3", "mistakes.md:7", "mistakes.md:11"]);
});
