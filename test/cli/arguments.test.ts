import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { describe, expect, it } from "vitest";
import { commandTree } from "../../sidecar/cli/command-tree.js";
import { time } from "../../sidecar/cli/input/flags.js";
import { readPayload } from "../../sidecar/cli/input/payload.js";
import { table } from "../../sidecar/cli/output/layout.js";
import { textOf } from "../../sidecar/cli/output/terminal.js";
import { STATUSES } from "../../src/common/statuses.js";
import { Status } from "../../src/wire/gen/perdure/v1/history.js";
import { freePort } from "../support/ports.js";
import { tempFolder } from "../support/stores.js";
import { commandFor, launch } from "./support.js";

const withDescendants = (command: Command): Command[] => [command, ...command.commands.flatMap(withDescendants)];

function fromFile(content: string | Buffer): Promise<unknown> {
  const file = join(tempFolder(), "input.json");
  writeFileSync(file, content);
  return readPayload("input", undefined, { file });
}

it("has examples in every --help", () => {
  for (const command of withDescendants(commandTree())) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help.split("Examples:")[1], command.name()).toContain(command.name());
  }
});

it("answers a mistake without loading the client or the sidecar", async () => {
  const { code, stderr } = await launch(["list", "--status", "faild"], { env: { NODE_DEBUG: "esm" } }).exited;
  expect(code).toBe(2);
  expect(stderr).toMatch(/'faild' is invalid. There are: pending/);
  const loaded = [...new Set(stderr.match(/(?<=node_modules\/)[\w@-]+/g))].join();
  expect(loaded).toContain("commander");
  expect(loaded).not.toMatch(/grpc|bufbuild|fastify|zod|ajv|kysely|pino/);
});

it("says how to start a sidecar when there is none", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const { code, stderr } = await commandFor("unused").run(`list --address ${address}`);
  expect([code, stderr]).toEqual([5, expect.stringMatching(new RegExp(`${address}.*perdure sidecar`, "s"))]);
});

it("can filter by every status that there is", () => {
  expect(STATUSES.toSorted()).toEqual(
    Object.values(Status)
      .filter((status) => status !== "CONTINUED_AS_NEW")
      .toSorted(),
  );
});

it("lines up wide and escaped characters in a table", () => {
  const lines = table(["日本", "a\n"], { ID: (id) => id, N: () => "1" });
  expect(lines.map((line) => [line].flat().map(textOf).join("").trimEnd())).toEqual(["ID    N", "日本  1", "a\n   1"]);
});

describe("a payload", () => {
  it("reads the same however it was saved", async () => {
    const text = '{\r\n  "name": "Zoë", "id": "12345678901234567890"\r\n}\r\n';
    const littleEndian = (marked: string) => Buffer.from(marked, "utf16le");
    for (const marked of [text, `\ufeff${text}`])
      for (const content of [marked, littleEndian(marked), littleEndian(marked).swap16()])
        expect(await fromFile(content)).toEqual({ name: "Zoë", id: "12345678901234567890" });
  });

  it.each([
    [Buffer.from('"Zoë"', "latin1"), "Save it as UTF-8"],
    [" \n", "it is empty"],
    ['{\n  "a": 1,\n}', "line 3, column 1"],
    ['{"id": 12345678901234567890}', "12345678901234567890 is too large"],
    ["[1e999]", "1e999 is too large"],
  ])("is refused with the cause: %s", async (content, cause) => {
    await expect(fromFile(content)).rejects.toThrow(cause);
  });

  it("is not guessed at from a bare word or a file's name", async () => {
    await expect(readPayload("input", "world", {})).rejects.toThrow(`'"world"'`);
    await expect(readPayload("input", "@order.json", {})).rejects.toThrow("--file order.json");
    await expect(readPayload("input", "1", { file: "order.json" })).rejects.toThrow("not both");
  });
});

describe("a time", () => {
  it("is local without an offset, and may be a duration", () => {
    expect(time("ago")("2030-01-31")).toBe(new Date(2030, 0, 31).toISOString());
    expect(time("ago")("2030-01-31 09:00+02:00")).toBe("2030-01-31T07:00:00.000Z");
    expect((Date.parse(time("ago")("2h")) - Date.now()) / 3_600_000).toBeCloseTo(-2, 1);
    expect((Date.parse(time("from now")("2h")) - Date.now()) / 3_600_000).toBeCloseTo(2, 1);
  });

  it.each(["01/02/2030", "2030-02-30", "2030", "2030-01-31T25:00", "99999999999w"])("cannot be %s", (text) => {
    expect(() => time("ago")(text)).toThrow("It must be a time");
  });
});
