// After `continueAsNew`, a step in a `finally` block must run, and the next step of a loop must not. A generator cannot
// be asked which of the two it is at, so this looks at the source: at the place of each frame on the stack, in the text
// that V8 has compiled. That is the transformed text, so it also works with bundlers and TypeScript loaders.

import tokensOf from "js-tokens";
import { LRUCache } from "lru-cache";
import { WORKFLOW_ENTRY } from "../workflow/scheduler.js";

/** What V8 offers beyond Node's types. */
interface Frame extends NodeJS.CallSite {
  getScriptHash(): string;
  getPosition(): number;
  getEnclosingLineNumber(): number;
  getEnclosingColumnNumber(): number;
}

const MAX_FRAMES = 100;
const IGNORED_TOKENS = /WhiteSpace|LineTerminator|Comment/;

/** By script and position. Reading the source takes some milliseconds, so it is done once for each place. */
const known = new LRUCache<string, boolean>({ max: 10_000 });

/**
 * Whether a frame of the running workflow code is inside a `finally` block. Throws if the source cannot be read.
 * @internal
 */
export function isInFinally(): boolean {
  const frames = workflowFrames();
  const unknown = frames.filter((frame) => !known.has(placeOf(frame)));
  const sources = unknown.length > 0 ? sourcesOf(new Set(unknown.map((frame) => frame.getScriptHash()))) : undefined;
  for (const frame of unknown)
    known.set(placeOf(frame), endsInFinally(textBefore(frame, sources?.get(frame.getScriptHash()) ?? "")));
  return frames.some((frame) => known.get(placeOf(frame)));
}

function workflowFrames(): Frame[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Object.assign(Error, { stackTraceLimit: MAX_FRAMES, prepareStackTrace: (_: Error, frames: Frame[]) => frames });
    const frames = new Error().stack as unknown as Frame[];
    const entry = frames.findIndex((frame) => frame.getFunctionName() === WORKFLOW_ENTRY);
    return frames
      .slice(0, entry < 0 ? undefined : entry)
      .filter((frame) => frame.getLineNumber() && !frame.getFileName()?.startsWith("node:"));
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

function placeOf(frame: Frame): string {
  return `${frame.getScriptHash()} ${frame.getPosition()}`;
}

/** An inspector session of the same thread answers at once, and opens no port. */
function sourcesOf(hashes: ReadonlySet<string>): Map<string, string> {
  const { Session } = process.getBuiltinModule("node:inspector");
  const [session, scriptIds, sources] = [new Session(), new Map<string, string>(), new Map<string, string>()];
  session.connect();
  try {
    session.on(
      "Debugger.scriptParsed",
      ({ params }) => hashes.has(params.hash) && scriptIds.set(params.hash, params.scriptId),
    );
    session.post("Debugger.enable");
    for (const [hash, scriptId] of scriptIds)
      session.post("Debugger.getScriptSource", { scriptId }, (_, result) =>
        sources.set(hash, result?.scriptSource ?? ""),
      );
    return sources;
  } finally {
    session.disconnect();
  }
}

/** From the start of the frame's function up to where it is now. */
function textBefore(frame: Frame, source: string): string {
  const before = source.slice(0, frame.getPosition());
  // Counted back from the position, since a script's line numbers may be offset.
  const lineCount = (frame.getLineNumber() ?? 0) - frame.getEnclosingLineNumber() + 1;
  if (lineCount === 1)
    return before.slice(before.length - ((frame.getColumnNumber() ?? 0) - frame.getEnclosingColumnNumber()));
  const [first = "", ...rest] = before.split(/\r\n|[\n\r\u2028\u2029]/).slice(-lineCount);
  return [first.slice(frame.getEnclosingColumnNumber() - 1), ...rest].join("\n");
}

function endsInFinally(code: string): boolean {
  const blocks: boolean[] = [];
  let previous = "";
  for (const { type, value } of tokensOf(code)) {
    if (IGNORED_TOKENS.test(type)) continue;
    if (type === "Punctuator" && value === "{") blocks.push(previous === "finally");
    if (type === "Punctuator" && value === "}") blocks.pop();
    previous = value;
  }
  return blocks.includes(true);
}
