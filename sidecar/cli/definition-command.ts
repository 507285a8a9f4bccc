import type { Command } from "commander";
import { PerdureError, quote } from "../../src/common/errors.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import type { Checked } from "../definitions/index.js";
import { noteFindings } from "./output/findings.js";
import { note, print, printJson, printText } from "./output/terminal.js";
import { counted } from "./output/words.js";

interface Flags {
  catalog?: string;
  json?: boolean;
  strict?: boolean;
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
    .description("report every fault and warning in a definition, without a sidecar")
    .argument("<file>", "YAML or JSON")
    .option(...CATALOG)
    .option("--strict", "count warnings as faults")
    .option("--json", "print the faults and warnings as JSON")
    .addHelpText("after", "\nExits with 0 if it is valid, 1 if it has faults, and 2 if a file cannot be read.")
    .action((file: string, flags: Flags) =>
      withDefinition(file, flags, (definition, checked) => printValid(file, definition, checked, flags)),
    );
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

async function withDefinition(
  file: string,
  flags: Flags,
  use: (definition: ProcessDefinition, checked: Checked) => void,
): Promise<void> {
  const { checkCatalog, checkDefinition } = await library();
  const { readBytes, readDataFile } = await import("../config/file.js");
  const { limits } = (await import("../config/settings.js")).resolveSettings();
  try {
    const catalog =
      flags.catalog === undefined ? [] : checkCatalog(quote(flags.catalog), readDataFile(flags.catalog, limits));
    const checked = checkDefinition(readBytes(file, limits), { catalog, limits, strict: flags.strict });
    if (checked.definition) return use(checked.definition, checked);
    printFaults(file, checked, flags);
    process.exitCode = HAS_FAULTS;
  } catch (error) {
    if (!(error instanceof PerdureError)) throw error;
    note([`error: ${error.message}`]);
    process.exitCode = UNREADABLE;
  }
}

function printValid(
  file: string,
  { name, steps, edges }: ProcessDefinition,
  { faults, warnings }: Checked,
  { json }: Flags,
): void {
  if (json) return printJson({ faults, warnings }, 0);
  const size = `${counted(Object.keys(steps).length, "step")}, ${counted(edges.length, "edge")}`;
  noteFindings(file, { faults, warnings }, { withPointers: true });
  print([
    `${quote(name)} is valid: ${size}.${warnings.length > 0 ? ` It has ${counted(warnings.length, "warning")}.` : ""}`,
  ]);
}

function printFaults(file: string, { faults, warnings }: Checked, { json }: Flags): void {
  if (json) return printJson({ faults, warnings }, 0);
  noteFindings(file, { faults, warnings }, { withPointers: true });
  note([`${counted(faults.length, "fault")}${warnings.length > 0 ? `, ${counted(warnings.length, "warning")}` : ""}.`]);
}
