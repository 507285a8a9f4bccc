import { fileURLToPath } from "node:url";

/** A place in a program's source. Lines and columns count from 1. */
export interface CallSite {
  file: string;
  line: number;
  column: number;
}

/**
 * Gives the frames of a stack, innermost first. Formatting costs far more than capturing, so it waits for this call.
 * @internal
 */
export type CallStack = () => CallSite[];

type Callee = (...args: never[]) => unknown;

const FRAME = /^\s*at (?:async )?(?:.*? \()?(.+):(\d+):(\d+)\)?$/gm;
const DEPENDENCY = /^node:|(^|[/\\])node_modules[/\\]/;
const INSTALLED_PERDURE = /(^|[/\\])node_modules[/\\]perdure[/\\]/;
const THIS_FILE = /src([/\\])common[/\\]call-site\.[cm]?[jt]s$/;

let ownFolders: string[] | undefined;

/**
 * Notes who made the running call of `callee`. It goes by the text of the stack, to which source maps are applied.
 * @internal
 */
export function captureStack(callee: Callee, depth: number): CallStack {
  const holder: { stack?: unknown } = {};
  const { stackTraceLimit } = Error;
  // Not assigned, which would throw where the built-in objects are frozen.
  Reflect.set(Error, "stackTraceLimit", depth);
  Error.captureStackTrace(holder, callee);
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return () =>
    [...String(holder.stack).matchAll(FRAME)].map(([, file = "", line, column]) => ({
      file: file.startsWith("file:") ? fileURLToPath(file) : file,
      line: Number(line),
      column: Number(column),
    }));
}

/** Notes where the running call of `callee` was made. */
export function callSiteOf(callee: Callee): () => CallSite | undefined {
  const stack = captureStack(callee, 2);
  return () => stack()[0];
}

/**
 * Whose code a frame runs. In a bundle without a source map, all of it counts as the application's.
 * @internal
 */
export function ownerOf({ file }: CallSite): "perdure" | "dependency" | "application" {
  ownFolders ??= findOwnFolders();
  if (INSTALLED_PERDURE.test(file) || ownFolders.some((folder) => file.startsWith(folder))) return "perdure";
  return DEPENDENCY.test(file) ? "dependency" : "application";
}

/**
 * The innermost frame of the application's own code.
 * @internal
 */
export function applicationSiteIn(stack: CallStack): CallSite | undefined {
  return stack().find((site) => ownerOf(site) === "application");
}

/** @internal */
export function describeSite({ file, line, column }: CallSite): string {
  return `${file}:${line}:${column}`;
}

/** A linked or checked-out package is not under `node_modules`. */
function findOwnFolders(): string[] {
  const file = captureStack(captureStack, 1)()[0]?.file ?? "";
  const found = THIS_FILE.exec(file);
  return found ? ["src", "sidecar"].map((folder) => file.slice(0, found.index) + folder + found[1]) : [];
}
