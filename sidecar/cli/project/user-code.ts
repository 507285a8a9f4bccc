import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InvalidArgumentError, messageOf, quote } from "../../../src/common/errors.js";
import type * as Sdk from "../../../src/index.js";
import type * as Testing from "../../testing/index.js";

export interface UserCode {
  readonly runtime: Sdk.WorkflowRuntime;
  readonly testing: typeof Testing;
}

/** Loads a module that exports either a `WorkflowRuntime` or the workflow of this name. */
export async function loadUserCode(path: string, workflow: string): Promise<UserCode> {
  const file = resolve(path);
  const exported = await exportsOf(path);
  // The code's own copy of the package, if it has one: two copies would not know each other's classes.
  const sdk: typeof Sdk = await import(urlOf("perdure", file) ?? "../../../src/index.js");
  const testing: typeof Testing = await import(urlOf("perdure/testing", file) ?? "../../testing/index.js");

  const own = exported.find(isRuntime);
  if (own) return { runtime: own, testing };
  const versions = exported.filter((value) => isWorkflow(value, workflow));
  if (versions.length === 0) {
    throw new InvalidArgumentError(
      `${quote(path)} exports neither the workflow ${quote(workflow)} nor a WorkflowRuntime.`,
    );
  }
  const runtime = new sdk.WorkflowRuntime();
  for (const version of versions) runtime.registerWorkflow(version);
  return { runtime, testing };
}

export async function exportsOf(path: string): Promise<unknown[]> {
  const file = resolve(path);
  if (!existsSync(file)) throw new InvalidArgumentError(`Cannot load ${quote(path)}: there is no such file.`);
  const isTypeScript = /\.[cm]?tsx?$/.test(file);
  const loader = isTypeScript ? urlOf("tsx", file) : undefined;
  try {
    if (loader) await import(loader);
    // Imported, CommonJS in TypeScript cannot require an ES module such as this package.
    const module = loader && isCommonJs(file) ? createRequire(file)(file) : await import(pathToFileURL(file).href);
    // What CommonJS exports may be found only under `default`.
    return [...new Set([...Object.values(module), ...Object.values(module.default ?? {})])];
  } catch (cause) {
    const advice =
      isTypeScript && !loader ? "\nFor TypeScript, install tsx in that project, or name the compiled file." : "";
    throw new InvalidArgumentError(`Cannot load ${quote(path)}: ${messageOf(cause)}${advice}`, { cause });
  }
}

function isCommonJs(file: string): boolean {
  if (/\.[cm]ts$/.test(file)) return file.endsWith(".cts");
  for (let folder = dirname(file); ; folder = dirname(folder)) {
    const manifest = join(folder, "package.json");
    if (existsSync(manifest)) return createRequire(file)(manifest).type !== "module";
    if (folder === dirname(folder)) return true;
  }
}

function urlOf(name: string, seenFrom: string): string | undefined {
  try {
    return pathToFileURL(createRequire(seenFrom).resolve(name)).href;
  } catch {
    return undefined;
  }
}

/** Not `instanceof`: a loader may have compiled a second copy of the class for CommonJS. */
function isRuntime(value: unknown): value is Sdk.WorkflowRuntime {
  return typeof (value as Partial<Sdk.WorkflowRuntime> | undefined)?.registerWorkflow === "function";
}

function isWorkflow(value: unknown, name: string): value is Sdk.TWorkflow {
  const candidate = value as { name?: unknown; kind?: unknown; implementation?: unknown } | undefined;
  if (candidate?.name !== name) return false;
  return typeof value === "function" || (candidate.kind === "workflow" && candidate.implementation !== undefined);
}
