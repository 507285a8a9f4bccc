import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { readDataFile } from "../../sidecar/config/file.js";
import { fromTree, resolveSettings } from "../../sidecar/config/settings.js";
import { tempFolder } from "../support/stores.js";

const YAML = "# Größen\ndb: données.db\nlimits:\n  payloadSize: 1MiB\nretention:\n  completed: 7d\n";
const JSON_TEXT =
  '{\n\t"db": "données.db",\n\t"limits": { "payloadSize": 1048576 },\n\t"retention": { "completed": "7d" }\n}';

function read(content: string | Buffer) {
  const file = join(tempFolder(), "perdure.yaml");
  writeFileSync(file, content);
  return resolveSettings(fromTree(readDataFile(file, resolveSettings().limits)));
}

describe("a config file", () => {
  it.each([
    ["as YAML", YAML],
    ["as JSON with tabs", JSON_TEXT],
    ["with a byte-order mark and CRLF", `\ufeff${YAML.replaceAll("\n", "\r\n")}`],
    ["in UTF-16", Buffer.from(`\ufeff${YAML}`, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\ufeff${JSON_TEXT}`, "utf16le").swap16()],
    ["in UTF-16 without a mark", Buffer.from(YAML, "utf16le")],
  ])("reads the same %s", (_, content) => {
    expect(read(content)).toMatchObject({
      db: "données.db",
      limits: { payloadSize: 2 ** 20 },
      retention: { completed: 604_800_000 },
    });
  });

  it("may be empty, and so may a section", () => {
    for (const content of ["", "# nothing\n", "limits:\n"]) expect(read(content)).toEqual(resolveSettings());
  });

  it.each([
    ["a legacy code page", Buffer.from(YAML, "latin1"), "Save it as UTF-8"],
    [
      "a misspelt key",
      "limits:\n  payload_size: 1MiB",
      'no setting "limits.payload_size". Did you mean "payloadSize"?',
    ],
    ["a key of every object", "constructor: 1", 'no setting "constructor"'],
    ["a repeated key", "db: a\ndb: b", "line 2, column 1: Map keys must be unique"],
    ["a wrong value", "workers:\n  lease: soon", 'workers.lease must be a duration such as "250ms"'],
    ["a pasted space", "db:\u00a0a\nhost: b", "line 1, column 1: Replace the non-breaking space"],
    ["a list", "- db", "must be a map of db, host"],
    ["two documents", "db: a\n---\ndb: b", "more than one document"],
    ["5 MiB", "#".repeat(5 * 2 ** 20), "larger than 4 MiB (limits.fileSize)"],
    ["65 levels", "[".repeat(65) + "]".repeat(65), "more than 64 levels deep (limits.fileDepth)"],
    ["100,000 levels", "[".repeat(100_000), "more than 64 levels deep (limits.fileDepth)"],
  ])("is refused with its cause if it has %s", (_, content, cause) => {
    expect(() => read(content)).toThrow(cause);
  });

  it("keeps a password out of the message about its line", () => {
    expect(() => read('db: "postgres://me:secret@db/x" oops')).toThrow(/^(?!.*secret).*line 1/s);
  });
});
