import type { Command } from "commander";
import { PerdureError, quote } from "../../src/common/errors.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import type { DefinitionFault } from "../definitions/index.js";
import { note, print, printJson, printText } from "./output/terminal.js";

interface Flags {
  catalog?: string;
  json?: boolean;
}

const HAS_FAULTS = 1;
const UNREADABLE = 2;
const CATALOG = ["--catalog <file>", "a JSON or YAML list that describes your workers' steps"] as const;

/** Loaded when a subcommand runs, so that every other command starts without it. */
const library = () => import("../definitions/index.js");

/** Gives the group, for more subcommands to be added to. */
export function addDefinitionCommand(program: Command): Command {
  const group = program.command("definition").description("work with process definitions");
  group
    .command("validate")
    .description("report every fault in a definition, without a sidecar")
    .argument("<file>", "YAML or JSON")
    .option(...CATALOG)
    .option("--json", "print the faults as JSON")
    .addHelpText("after", "\nExits with 0 if it is valid, 1 if it has faults, and 2 if a file cannot be read.")
    .action((file: string, flags: Flags) => withDefinition(file, flags, (definition) => printValid(definition, flags)));
  group
    .command("mermaid")
    .description("print a definition as a Mermaid flowchart")
    .argument("<file>", "YAML or JSON")
    .option(...CATALOG)
    .action(async (file: string, flags: Flags) => {
      const { toMermaid } = await import("../../src/process/mermaid.js");
      await withDefinition(file, flags, (definition) => printText(`${toMermaid(definition).trimEnd()}\n`));
    });
  group
    .command("schema")
    .description("print the JSON Schema of a definition")
    .action(async () => printJson((await library()).DEFINITION_SCHEMA));
  return group;
}

async function withDefinition(file: string, flags: Flags, use: (definition: ProcessDefinition) => void): Promise<void> {
  const { checkCatalog, checkDefinition } = await library();
  const { readBytes, readDataFile } = await import("../config/file.js");
  const { limits } = (await import("../config/settings.js")).resolveSettings();
  try {
    const catalog =
      flags.catalog === undefined ? [] : checkCatalog(quote(flags.catalog), readDataFile(flags.catalog, limits));
    const { definition, faults } = checkDefinition(readBytes(file, limits), { catalog, limits });
    if (definition) return use(definition);
    printFaults(file, faults, flags);
    process.exitCode = HAS_FAULTS;
  } catch (error) {
    if (!(error instanceof PerdureError)) throw error;
    note([`error: ${error.message}`]);
    process.exitCode = UNREADABLE;
  }
}

function printValid({ name, steps, edges }: ProcessDefinition, { json }: Flags): void {
  const size = `${count(Object.keys(steps).length, "step")}, ${count(edges.length, "edge")}`;
  if (json) printJson({ faults: [] }, 0);
  else print([`${quote(name)} is valid: ${size}.`]);
}

function printFaults(file: string, faults: readonly DefinitionFault[], { json }: Flags): void {
  if (json) return printJson({ faults }, 0);
  for (const { line, column, pointer, message } of faults) {
    const place = line === undefined ? file : `${file}:${line}:${column}`;
    note([`${place}: ${message}${pointer && ` (at ${quote(pointer)})`}`]);
  }
  note([`${count(faults.length, "fault")}.`]);
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}
