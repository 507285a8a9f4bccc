import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { fileWith } from "../support/archive.js";
import { RUNS_ALL } from "../support/extent.js";
import { commandFor } from "./support.js";

// A sidecar wrote this file in version 1 of the format. If a test here fails, mend the product and not the file.
const FILE = fileURLToPath(new URL("../releases/archive-version-1.jsonl.gz", import.meta.url));
const PACKED = readFileSync(FILE);
const TEXT = gunzipSync(PACKED).toString();

const { inProcess, run } = commandFor("127.0.0.1:1");
const historyIn = async (path: string, words = "order-2") =>
  JSON.parse(await inProcess(`history ${words} --json --archive ${path}`));
const outputIn = async (path: string, words?: string) => (await historyIn(path, words)).events.at(-1).serializedOutput;

let warnings: () => string;
beforeEach(() => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  warnings = () => write.mock.calls.map(([text]) => text).join("");
});
afterEach(() => vi.restoreAllMocks());

describe("history --archive", () => {
  it("reads each execution of a file in version 1", async () => {
    expect(await historyIn(FILE, "order-1")).toMatchObject({ execution: 2, events: { length: 6 } });
    expect(await outputIn(FILE, "order-1")).toBe('"paid 2 €"');
    expect(await outputIn(FILE, "order-1 --execution 1")).toBe("2");
    await expect(historyIn(FILE, "order-1 --execution 3")).rejects.toThrow(/no execution 3.*has 1 to 2/);
    await expect(historyIn(FILE, "order")).rejects.toMatchObject({ code: "NOT_FOUND" });
    await expect(historyIn(FILE, "order-1 --tenant acme")).rejects.toThrow('of tenant "acme"');
    expect(warnings()).toBe("");
  });

  it.each([
    ["unpacked", TEXT],
    ["without its last line break", TEXT.trimEnd()],
    ["with a mark, CRLF and empty lines", `\ufeff${TEXT.replaceAll("\n", "\r\n\r\n")}`],
    ["in UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
    ["joined to another", Buffer.concat([gzipSync(TEXT.replaceAll("order-", "other-")), PACKED])],
    ["with a kind of line that is new", TEXT.replace('"record":"stream","instanceId":"order-2"', '"record":"new"')],
  ])("reads a file %s", async (_, content) => {
    expect(await historyIn(fileWith("saved", content))).toEqual(await historyIn(FILE));
  });

  it.each([
    ["packed", PACKED, 23],
    ["unpacked", Buffer.from(TEXT), 211],
  ])("gives a whole history or none, wherever a file that is %s is cut", async (_, bytes, step) => {
    const seen = new Set<string>();
    for (const length of [0, 1, 2, ...Array.from({ length: bytes.length / step + 1 }, (_, n) => n * step + 3)]) {
      const file = fileWith("cut.jsonl.gz.partial", bytes.subarray(0, length));
      seen.add(
        await outputIn(file, "order-1").catch(({ message }) => /no instance|cut short|$/.exec(message)[0] || message),
      );
    }
    expect([...seen]).toEqual(["no instance", "cut short", '"paid 2 €"']);
  });

  it.each([
    ["a wrong checksum", PACKED.with(-6, PACKED.at(-6) ^ 1), /it is damaged/],
    ["a later version", TEXT.replace('"version":1', '"version":2'), /version 2.*reads version 1/],
    ["no header", TEXT.slice(TEXT.indexOf("\n") + 1), /line 1 is not the header/],
    ["other JSON", '{"events": []}', /line 1 is not the header/],
    ["lines that end in CR", TEXT.replaceAll("\n", "\r"), /line 1 is not the header/],
    ["a field of another type", TEXT.replace('"execution":2', '"execution":"2"'), /line 2 has no valid execution/],
    ["a broken line", TEXT.replace('"record":"unread"', '"record":'), /line 15 is no line of an archive/],
    ["a missing line", TEXT.replace(/^.*"order-2".*"taskCompleted".*\n/m, ""), /has 7 lines, but it has 6/],
  ])("refuses a file with %s, and passes over it if another has the instance", async (_, content, reason) => {
    const folder = dirname(fileWith("bad.jsonl.gz", content));
    await expect(historyIn(folder)).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
      message: expect.stringMatching(reason),
    });
    fileWith("good.jsonl.gz", PACKED, folder);
    expect(await outputIn(folder)).toBe('"paid 7 €"');
    expect(warnings()).toMatch(reason);
  });

  it("shows the last use of an id, and names the file with the one before", async () => {
    const later = TEXT.replaceAll('"createdAt":"20', '"createdAt":"21').replaceAll("paid 7", "paid 8");
    const folder = dirname(fileWith("a.jsonl", later));
    fileWith("b.jsonl.gz", PACKED, folder);
    expect(await outputIn(folder)).toBe('"paid 8 €"');
    expect(warnings()).toMatch(/used more than once.*b\.jsonl\.gz/);
  });
});

describe("replay --archive", () => {
  const moduleCalling = (activity: string) =>
    fileWith("order.mjs", `export function* order(ctx, n) { return yield* ctx.callActivity("${activity}", n); }`);

  it.runIf(RUNS_ALL)("checks code against an archived history, also in a file that is cut short", async () => {
    const cut = fileWith("cut.jsonl.gz.partial", PACKED.subarray(0, -30));
    const [fits, differs] = await Promise.all([
      run(`replay ${moduleCalling("charge")} order-1 --archive ${cut}`),
      run(`replay ${moduleCalling("refund")} order-2 --archive ${FILE}`),
    ]);
    expect(fits).toMatchObject({ code: 0, stdout: expect.stringContaining('fits the 6 events of "order-1"') });
    expect(differs).toMatchObject({ code: 7, stderr: expect.stringMatching(/"charge".*"refund"/) });
  });

  it("says how to name an instance of an archive", async () => {
    await expect(inProcess(`replay order.mjs --file ${FILE}`)).rejects.toThrow("ID --archive");
    await expect(inProcess(`replay order.mjs --archive ${FILE}`)).rejects.toThrow("Name the instance");
  });
});
