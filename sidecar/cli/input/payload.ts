import type { Command } from "commander";
import { InvalidArgumentError, messageOf } from "../../../src/common/errors.js";
import { inexactNumberIn } from "../../../src/common/exact-numbers.js";
import { shellWord, shorten } from "../output/words.js";
import { nameOfFile, readText, STDIN } from "./text.js";

export interface PayloadFlags {
  file?: string;
}

/** Adds a last argument for a JSON value, and the flag that reads it from a file. */
export function withPayload(command: Command, name: string): Command {
  return command
    .argument(`[${name}]`, "JSON, or - to read it from standard input")
    .option("-f, --file <path>", `read the ${name} from a JSON file`);
}

/** Gives `undefined` if there is none. Standard input is read only when asked for, or a script's loop would lose its own. */
export async function readPayload(
  name: string,
  argument: string | undefined,
  { file }: PayloadFlags,
): Promise<unknown> {
  if (argument !== undefined && file !== undefined)
    throw new InvalidArgumentError(`Give the ${name} as an argument or with --file, not both.`);
  const path = argument === STDIN ? STDIN : file;
  if (path !== undefined) return readJson(path);
  return argument === undefined ? undefined : parseJson(`the ${name}`, argument, adviceFor(argument));
}

export async function readJson(path: string): Promise<unknown> {
  return parseJson(nameOfFile(path), await readText(path));
}

function parseJson(what: string, text: string, advice = ""): unknown {
  const refusal = (reason: string): Error => new InvalidArgumentError(`Cannot read ${what}: ${reason}`);
  if (text.trim() === "") throw refusal("it is empty.");
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw refusal(`it is not JSON (${faultIn(text, messageOf(error))}).${advice}`);
  }
  const inexact = inexactNumberIn(text);
  if (inexact) throw refusal(`the number ${shorten(inexact)} is too large to stay exact. Put it in quotes.`);
  return value;
}

function faultIn(text: string, message: string): string {
  const [, fault, position] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (fault === undefined) return message.replace(/ is not valid JSON$/, "").replace(/\s+/g, " ");
  const before = text.slice(0, Number(position)).split("\n");
  return `line ${before.length}, column ${(before.at(-1)?.length ?? 0) + 1}: ${fault}`;
}

function adviceFor(argument: string): string {
  if (/^@|\.json$/i.test(argument)) return `\nTo read a file, write --file ${shellWord(argument.replace(/^@/, ""))}`;
  if (/^\s*[[{"']/.test(argument)) return `\nA shell keeps double quotes only within single ones: '{"name": "world"}'`;
  return `\nText needs double quotes of its own: ${shellWord(JSON.stringify(shorten(argument)))}`;
}
