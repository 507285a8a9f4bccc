import { type Command, Option } from "commander";
import type { ResultOf } from "../../../src/api/operations.js";
import { quote } from "../../../src/common/errors.js";
import type { CatalogEntry } from "../../../src/process/catalog.js";
import type { Api } from "../api.js";
import { addClientCommand, type ClientFlags, type ListFlags, show, showList, withApi, withQuiet } from "../commands.js";
import { addDefinitionCommand } from "../definition-command.js";
import { withExamples } from "../help.js";
import { confirm } from "../input/confirmation.js";
import { wholeNumber } from "../input/flags.js";
import type { Columns } from "../output/layout.js";
import { printJson, printText } from "../output/terminal.js";
import { counted, localTime } from "../output/words.js";
import { publish, save } from "./definition-uploads.js";

type Listed = ResultOf<"listDefinitions">["definitions"][number];
type Version = ResultOf<"getDefinition">["versions"][number];

const DRAFT = 0;

const COLUMNS: Columns<Listed> = {
  NAME: ({ name }) => name,
  VERSION: ({ latestVersion }) => latestVersion?.toString(),
  DRAFT: ({ hasDraft }) => (hasDraft ? "yes" : undefined),
  CHANGED: ({ updatedAt }) => localTime(updatedAt),
};
const VERSION_COLUMNS: Columns<Version> = {
  VERSION: ({ version }) => String(version),
  PUBLISHED: ({ createdAt }) => localTime(createdAt),
  BY: ({ createdBy }) => createdBy,
};
const STEP_COLUMNS: Columns<CatalogEntry> = {
  TYPE: ({ type }) => type,
  CATEGORY: ({ category }) => category,
  TITLE: ({ title }) => title,
};

/** Those that need a sidecar, beside those that work on a file alone. */
export function addDefinitionCommands(program: Command): void {
  const group = addDefinitionCommand(program).name("definitions").alias("definition");
  const add = (usage: string, help: string, ...examples: string[]): Command =>
    addClientCommand(
      group,
      usage,
      help,
      examples.map((example) => `perdure definitions ${example}`),
    );
  withExamples(group, ["perdure definitions validate refund.yaml", "perdure definitions publish refund.yaml"]);
  for (const offline of group.commands) {
    const file = offline.registeredArguments.length > 0 ? " refund.yaml" : "";
    withExamples(offline, [`perdure definitions ${offline.name()}${file}`]);
  }

  withQuiet(add("list", "list the stored definitions", "list")).action(withApi(list));
  add("get <name>", "print a definition as it was written", "get refund > refund.yaml", "get refund --version 2")
    .option("--version <number>", "default: the latest", wholeNumber(1))
    .addOption(new Option("--draft", "its draft").conflicts("version"))
    .action(withApi(get));
  withQuiet(add("versions <name>", "list who published it, and when", "versions refund")).action(withApi(versions));
  add("save", "store a file as the draft, whatever faults it has", "save refund.yaml")
    .argument("<file>", "YAML or JSON, or - for standard input")
    .option("--name <name>", "default: the name in the file")
    .action(withApi(save));
  add("publish", "publish a file, or the draft, as the next version", "publish refund.yaml", "publish --draft refund")
    .argument("[file]", "YAML or JSON, or - for standard input")
    .option("--draft <name>", "publish the draft of this definition")
    .option("--strict", "count warnings as faults")
    .action(withApi(publish));
  add("delete <name>", "delete a definition with its versions and triggers", "delete refund", "delete refund --draft")
    .option("--draft", "only its draft")
    .option("-y, --yes", "do not ask first")
    .action(withApi(remove));
  withQuiet(add("steps", "list the steps that a definition can use", "steps")).action(withApi(steps));
}

async function list(api: Api, flags: ListFlags): Promise<void> {
  const page = await api.list("listDefinitions", "definitions");
  showList(flags, page, page.definitions, COLUMNS, "There are no definitions. See: perdure definitions publish --help");
}

async function get(api: Api, flags: ClientFlags & { version?: number; draft?: true }, name: string): Promise<void> {
  const stored = await api.call("getDefinition", { name, version: flags.draft ? DRAFT : flags.version });
  if (flags.json) printJson(stored);
  else printText(stored.source.replace(/(?<!\n)$/, "\n"));
}

async function versions(api: Api, flags: ListFlags, name: string): Promise<void> {
  const { versions } = await api.call("getDefinition", { name });
  showList(flags, { versions }, versions, VERSION_COLUMNS, `${quote(name)} has only a draft.`);
}

async function remove(api: Api, flags: ClientFlags & { draft?: true; yes?: true }, name: string): Promise<void> {
  if (flags.draft) {
    await api.call("deleteDraft", { name });
    return show(flags, undefined, [`Deleted the draft of ${quote(name)}.`]);
  }
  if (!flags.yes) {
    const { versions } = await api.call("getDefinition", { name });
    await confirm(`delete ${quote(name)} with ${counted(versions.length, "published version")}`);
  }
  await api.call("deleteDefinition", { name });
  show(flags, undefined, [`Deleted ${quote(name)}.`]);
}

async function steps(api: Api, flags: ListFlags): Promise<void> {
  const catalog = await api.call("listSteps");
  showList(flags, catalog, catalog.steps, STEP_COLUMNS, "There are no steps.");
}
