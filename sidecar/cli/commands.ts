import { type Command, Option } from "commander";
import { UnavailableError } from "../../src/common/errors.js";
import { Api, type ConnectionFlags, type PageFlags } from "./api.js";
import { JsonCodec, loadCodec } from "./codec.js";
import { COMMON_OPTIONS, withExamples } from "./help.js";
import { wholeNumber } from "./input/flags.js";
import { type Columns, table } from "./output/layout.js";
import { type Line, note, print, printJson } from "./output/terminal.js";
import { shellWord } from "./output/words.js";

// What the commands that call a sidecar have in common.

export interface ClientFlags extends ConnectionFlags {
  json?: boolean;
  codec?: string;
}

export interface ListFlags extends ClientFlags, PageFlags {
  all?: boolean;
  quiet?: boolean;
}

const USUAL_LIMIT = 50;

export function addClientCommand(
  parent: Command,
  usage: string,
  description: string,
  examples: readonly string[],
  tenantHelp = "the tenant to act in (PERDURE_TENANT)",
): Command {
  const command = withExamples(parent.command(usage).description(description), examples);
  const common = [
    new Option("--json", "print JSON, as the REST API gives it"),
    new Option("--address <host:port>", "the sidecar (default: 127.0.0.1:50001; PERDURE_ADDRESS)"),
    new Option("--tenant <name>", tenantHelp),
  ];
  for (const option of common) command.addOption(option.helpGroup(COMMON_OPTIONS));
  return command;
}

/** Makes an action of a function that takes the API, the flags, and then the command's arguments. */
export function withApi<Flags extends ClientFlags, Arguments extends unknown[]>(
  act: (api: Api, flags: Flags, ...given: Arguments) => Promise<void>,
  connectionOf: (flags: Flags) => ConnectionFlags = (flags) => flags,
): (this: Command) => Promise<void> {
  return async function () {
    const flags = this.opts() as Flags;
    const codec = flags.codec === undefined ? undefined : new JsonCodec(await loadCodec(flags.codec));
    const api = new Api(connectionOf(flags), codec);
    try {
      await act(api, flags, ...(this.processedArgs as Arguments));
    } catch (cause) {
      if (!(cause instanceof UnavailableError) || !cause.message.includes("connection refused")) throw cause;
      const advice = 'Start one with "perdure sidecar", or name yours with --address or PERDURE_ADDRESS.';
      throw new UnavailableError(`${cause.message}\n${advice}`, { cause });
    } finally {
      await api.close();
    }
  };
}

/** Prints an answer for a script or for a person. An operation without one prints no JSON. */
export function show({ json }: ClientFlags, answer: unknown, forPeople: readonly Line[]): void {
  if (json) printJson(answer);
  else print(forPeople);
}

export function withQuiet(command: Command): Command {
  return command.addOption(new Option("-q, --quiet", "print only the first column, for scripts").conflicts("json"));
}

export function withPaging(command: Command): Command {
  return withQuiet(command)
    .option("--limit <count>", "how many to list", wholeNumber(1), USUAL_LIMIT)
    .addOption(new Option("--all", "list them all").conflicts("limit"))
    .option("--cursor <cursor>", "go on where an earlier list ended");
}

export function pagingOf({ all, limit, cursor }: ListFlags): PageFlags {
  return { limit: all ? Number.POSITIVE_INFINITY : limit, cursor };
}

export function showList<Row>(
  flags: ListFlags,
  page: { cursor?: string | undefined; [field: string]: unknown },
  rows: readonly Row[],
  columns: Columns<Row>,
  ifEmpty: string,
): void {
  if (flags.json) return printJson(page);
  const [first] = Object.values(columns);
  if (flags.quiet) print(rows.map((row) => first?.(row) ?? ""));
  else if (rows.length === 0) note([ifEmpty]);
  else print(table(rows, columns));
  if (page.cursor) note([`There may be more. Add --all, or go on with --cursor ${shellWord(page.cursor)}`]);
}
