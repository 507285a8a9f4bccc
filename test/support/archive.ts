import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { tempFolder } from "./stores.js";

export function filesIn(folder: string, suffix = ".jsonl.gz"): string[] {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  return names.flatMap((name) => (name.endsWith(suffix) ? join(folder, name) : [])).sort();
}

/** Every instance that is whole in the finished files, read by docs/reference/archive.md, not by our own reader. */
export function copiesIn(folder: string) {
  const copies = [];
  for (const file of filesIn(folder)) {
    const text = gunzipSync(readFileSync(file)).toString();
    const [header, ...lines] = text
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    const begun = [];
    for (const line of lines) {
      if (line.record === "instance")
        begun.push({ ...line, tenant: header.tenant, file, event: [], unread: [], stream: [] });
      else if (line.record === "end") copies.push(begun.at(-1));
      else begun.at(-1)[line.record].push(line.item ?? { ...line.event, execution: line.execution });
    }
  }
  return copies;
}

export function fileWith(name: string, content: string | Uint8Array, folder = tempFolder()): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
