import { once } from "node:events";
import { styleText } from "node:util";

// All output passes through here, so no other file has to remember to escape users' text.

export type Style = "bold" | "dim" | "red" | "green" | "yellow" | "cyan";
export type Span = string | { readonly text: string; readonly style: Style };
/** Just one line: a line break in it is shown as `\n`, so no text can pass itself off as another row. */
export type Line = Span | readonly Span[];

const ACTIVE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const SHORT_ESCAPES: Record<string, string | undefined> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Spells out, as JSON would, each character that a terminal acts on. */
export function escapeControls(text: string, kept = ""): string {
  return text.replace(ACTIVE, (character) => {
    if (kept.includes(character)) return character;
    return SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

export function styled(style: Style, text: string): Span {
  return { text, style };
}

export function textOf(span: Span): string {
  return typeof span === "string" ? span : span.text;
}

/** Results go to standard output. */
export function print(lines: readonly Line[]): void {
  write(process.stdout, render(lines, process.stdout));
}

/** Progress, warnings and errors go to standard error. */
export function note(lines: readonly Line[]): void {
  write(process.stderr, render(lines, process.stderr));
}

export function warn(message: string): void {
  note([[styled("yellow", "warning: "), message]]);
}

/** Keeps the line breaks and tabs of a document. */
export function printText(text: string, stream: NodeJS.WriteStream = process.stdout): void {
  write(stream, escapeControls(text.replaceAll("\r\n", "\n"), "\n\t"));
}

/** In JSON such characters occur only within strings, where their escapes mean the same. */
export function printJson(value: unknown, indent = 2): void {
  if (value !== undefined) printText(`${JSON.stringify(value, undefined, indent)}\n`);
}

/** Lets a slow reader hold up a long output, which would otherwise gather in memory. */
export async function drained(): Promise<void> {
  if (process.stdout.writableNeedDrain) await once(process.stdout, "drain");
}

function render(lines: readonly Line[], stream: NodeJS.WriteStream): string {
  const hasColors = stream.isTTY && stream.hasColors();
  const paint = (span: Span): string => {
    const text = escapeControls(textOf(span));
    return hasColors && typeof span !== "string" ? styleText(span.style, text, { validateStream: false }) : text;
  };
  return lines.map((line) => `${[line].flat().map(paint).join("").trimEnd()}\n`).join("");
}

function write(stream: NodeJS.WriteStream, text: string): void {
  if (!stream.listeners("error").includes(writeFailed)) stream.on("error", writeFailed);
  stream.write(text);
}

function writeFailed(this: NodeJS.WriteStream, error: NodeJS.ErrnoException): void {
  if (this === process.stderr) return;
  // A reader such as `head` has seen enough.
  if (error.code === "EPIPE") process.exit();
  note([`error: Cannot write the output: ${error.message}`]);
  process.exit(1);
}
