import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { AlreadyExistsError, messageOf, PerdureError, quote } from "../../../src/common/errors.js";
import { withExamples } from "../help.js";
import { print } from "../output/terminal.js";
import { shellWord } from "../output/words.js";
import { ownManifest, packOwnPackage, tarballName } from "./own-package.js";
import { EXTRAS, essentials } from "./template.js";

export function addInitCommand(program: Command): void {
  const command = program.command("init").description("write a small working project");
  withExamples(command, ["perdure init shop && cd shop && npm install && npm start"])
    .argument("[folder]", "where; no file in it is overwritten", ".")
    .action(init);
}

function init(folder: string): void {
  const manifest = ownManifest();
  const tarball = `vendor/${tarballName(manifest)}`;
  const needed = essentials(packageNameOf(folder), tarball, manifest);
  const exists = (file: string): boolean => existsSync(join(folder, file));
  const taken = [...Object.keys(needed), tarball].filter(exists);
  if (taken.length > 0) {
    throw new AlreadyExistsError(
      `${quote(folder)} already has ${taken.join(", ")}, so nothing was written. Name a new folder: perdure init FOLDER`,
    );
  }
  const extras = Object.entries(EXTRAS).filter(([file]) => !exists(file));
  const files = { ...needed, ...Object.fromEntries(extras), [tarball]: packOwnPackage(manifest) };
  for (const [file, content] of Object.entries(files)) writeNew(join(folder, file), content);

  const steps = [...(resolve(folder) === process.cwd() ? [] : [`cd ${shellWord(folder)}`]), "npm install", "npm start"];
  const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
  print([`Wrote, in ${resolve(folder)}:`, ...indented(Object.keys(files)), "", "Now run:", ...indented(steps)]);
}

function writeNew(path: string, content: string | Buffer): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag: "wx" });
  } catch (cause) {
    throw new PerdureError(`Cannot write ${quote(path)}: ${messageOf(cause)}`, { cause });
  }
}

/** A package cannot depend on one of its own name. */
function packageNameOf(folder: string): string {
  const name = (
    basename(resolve(folder))
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  ).join("-");
  return name === "" || name === "perdure" ? "workflows" : name;
}
