import { fileURLToPath } from "node:url";

/** A place in a program's source. Lines and columns count from 1. */
export interface CallSite {
  file: string;
  line: number;
  column: number;
}

const FRAME = /^\s*at (?:.*? \()?(.+):(\d+):(\d+)\)?$/m;

/** Notes where the running call of `callee` was made. The stack is formatted only if someone asks. */
export function callSiteOf(callee: (...args: never[]) => unknown): () => CallSite | undefined {
  const holder: { stack?: string } = {};
  Error.captureStackTrace(holder, callee);
  return () => {
    const [, file, line, column] = FRAME.exec(String(holder.stack)) ?? [];
    if (file === undefined) return undefined;
    return { file: file.startsWith("file:") ? fileURLToPath(file) : file, line: Number(line), column: Number(column) };
  };
}
