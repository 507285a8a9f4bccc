import type { ResultOf } from "../../../src/api/operations.js";
import { InvalidArgumentError, messageOf, quote } from "../../../src/common/errors.js";
import { resolveSettings } from "../../config/settings.js";
import type { Api } from "../api.js";
import { type ClientFlags, show } from "../commands.js";
import { nameOfFile, readText, STDIN } from "../input/text.js";
import { note, printJson, warn } from "../output/terminal.js";
import { counted } from "../output/words.js";

type Checked = ResultOf<"checkDefinition">;
type DefinitionFault = Checked["faults"][number];

export async function save(api: Api, flags: ClientFlags & { name?: string }, file: string): Promise<void> {
  const source = await readText(file);
  const name = flags.name ?? (await nameIn(source, file));
  const saved = await api.call("saveDraft", { name }, { source });
  show(flags, saved, [`Saved the draft of ${quote(name)}.`]);
  if (flags.json || saved.faults.length === 0) return;
  noteFaults(file, saved.faults);
  warn(`It has ${counted(saved.faults.length, "fault")}, so it cannot be published yet.`);
}

export async function publish(api: Api, flags: ClientFlags & { draft?: string }, file?: string): Promise<void> {
  if ((file === undefined) === (flags.draft === undefined))
    throw new InvalidArgumentError("Name just one thing to publish: a file, or a draft with --draft NAME.");
  const { name = "", source } = file === undefined ? { name: flags.draft } : await readValid(api, flags, file);
  const published = await api.call("publishDefinition", { name }, { source });
  show(flags, published, [`Published ${quote(published.name)} as version ${published.version}.`]);
}

/** The check gives the name, and each fault with its place. */
async function readValid(api: Api, { json }: ClientFlags, file: string): Promise<Checked & { source: string }> {
  const source = await readText(file);
  const checked = await api.call("checkDefinition", {}, { source });
  if (checked.faults.length === 0) return { ...checked, source };
  if (json) printJson(checked);
  else noteFaults(file, checked.faults);
  throw new InvalidArgumentError(`It has ${counted(checked.faults.length, "fault")}, so nothing was published.`);
}

/** In the form that editors turn into links. */
function noteFaults(file: string, faults: readonly DefinitionFault[]): void {
  const placeOf = ({ line, column }: DefinitionFault): string =>
    [file === STDIN ? "stdin" : file, line, column].filter((part) => part !== undefined).join(":");
  note(faults.map((fault) => `${placeOf(fault)}: ${fault.message}`));
}

/** Read here, since the sidecar tells the name only of a definition without faults. */
async function nameIn(source: string, file: string): Promise<string> {
  const { parseData } = await import("../../config/file.js");
  let reason: string;
  try {
    const { value, faults } = parseData(source, resolveSettings().limits);
    const name = (value as { name?: unknown } | null | undefined)?.name;
    if (typeof name === "string") return name;
    reason = faults[0] ? `line ${faults[0].line}: ${faults[0].message}` : "it has none";
  } catch (error) {
    reason = messageOf(error);
  }
  throw new InvalidArgumentError(`Cannot find a name in ${nameOfFile(file)} (${reason}). Give one with --name.`);
}
