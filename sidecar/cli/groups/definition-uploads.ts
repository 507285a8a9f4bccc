import type { ResultOf } from "../../../src/api/operations.js";
import { InvalidArgumentError, messageOf, quote } from "../../../src/common/errors.js";
import { resolveSettings } from "../../config/settings.js";
import type { Api } from "../api.js";
import { type ClientFlags, show } from "../commands.js";
import { nameOfFile, readText, STDIN } from "../input/text.js";
import { noteFindings } from "../output/findings.js";
import { printJson, warn } from "../output/terminal.js";
import { counted } from "../output/words.js";

type Checked = ResultOf<"checkDefinition">;
type PublishFlags = ClientFlags & { draft?: string; strict?: boolean };

export async function save(api: Api, flags: ClientFlags & { name?: string }, file: string): Promise<void> {
  const source = await readText(file);
  const name = flags.name ?? (await nameIn(source, file));
  const saved = await api.call("saveDraft", { name }, { source });
  show(flags, saved, [`Saved the draft of ${quote(name)}.`]);
  if (flags.json) return;
  noteFindings(labelOf(file), saved);
  if (saved.faults.length > 0) warn(`It has ${counted(saved.faults.length, "fault")}, so it cannot be published yet.`);
}

export async function publish(api: Api, flags: PublishFlags, file?: string): Promise<void> {
  if ((file === undefined) === (flags.draft === undefined))
    throw new InvalidArgumentError("Name just one thing to publish: a file, or a draft with --draft NAME.");
  const { name = "", source } = file === undefined ? { name: flags.draft } : await readValid(api, flags, file);
  const published = await api.call("publishDefinition", { name, strict: flags.strict }, { source });
  if (!flags.json)
    noteFindings(file === undefined ? name : labelOf(file), { faults: [], warnings: published.warnings });
  show(flags, published, [`Published ${quote(published.name)} as version ${published.version}.`]);
}

/** The check gives the name, and each fault with its place. */
async function readValid(
  api: Api,
  { json, strict }: PublishFlags,
  file: string,
): Promise<Checked & { source: string }> {
  const source = await readText(file);
  const checked = await api.call("checkDefinition", { strict }, { source });
  if (checked.faults.length === 0) return { ...checked, source };
  if (json) printJson(checked);
  else noteFindings(labelOf(file), checked);
  throw new InvalidArgumentError(`It has ${counted(checked.faults.length, "fault")}, so nothing was published.`);
}

function labelOf(file: string): string {
  return file === STDIN ? "stdin" : file;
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
