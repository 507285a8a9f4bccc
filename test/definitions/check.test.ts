import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { Command } from "commander";
import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { addDefinitionCommand } from "../../sidecar/cli/definition-command.js";
import { BUILT_IN_STEPS, checkCatalog, checkDefinition, DEFINITION_SCHEMA } from "../../sidecar/definitions/index.js";
import { defineStep, formatDefinition, parseDefinition, toMermaid } from "../../src/process/index.js";
import { valid } from "../process-graphs/support.js";
import { ROOT } from "../support/processes.js";
import { range } from "../support/signals.js";
import { tempFolder } from "../support/stores.js";

const SAMPLE = readFileSync(`${ROOT}samples/definitions/document-approval.yaml`, "utf8");
const pay = defineStep("pay", { settings: z.object({ fee: z.number() }) }).function(
  "run",
  { card: z.string(), amount: z.number() },
  () => true,
);

const FAULTY = `name: faulty
colour: red
triggers:
  - schedule: { cron: never }
steps:
  a: { type: swich }
  b: { type: if, with: { condition: "1 +" } }
  c: { type: pay, with: { fee: high } }
  d: { type: delay, with: { duration: soon } }
  e: { type: set, with: { variables: { n: "\${steps.z}" } } }
  f: { type: activity, with: { name: perdure.http } }
  g: 5
edges:
  - { from: start, to: a }
  - { from: a }
  - { from: a, to: b, when: "'text'" }
  - { from: b, event: maybe, to: c, parameter: card }
  - { from: c, to: nowhere }
  - { from: g, to: d, parameter: other }
  - { from: d, to: e, data: "\${vars.m" }
`;

describe("checking a definition", () => {
  it("reports every fault with its place", () => {
    const { definition, faults } = checkDefinition(FAULTY, { catalog: [pay.entry] });
    const fault = (line: number, pointer: string, text: string) => ({
      line,
      pointer,
      message: expect.stringContaining(text),
    });
    expect(definition).toBeUndefined();
    expect(faults).toMatchObject([
      fault(2, "/colour", 'no field "colour"'),
      fault(4, "/triggers/0", "never"),
      { ...fault(6, "/steps/a/type", 'Did you mean "switch"?'), column: 8, step: "a" },
      fault(7, "/steps/b/with/condition", '"1 +" is not valid'),
      fault(8, "/steps/c", 'Nothing feeds the parameter "amount"'),
      fault(8, "/steps/c/with/fee", "number"),
      fault(9, "/steps/d", 'Nothing feeds the parameter "input"'),
      fault(9, "/steps/d/with/duration", "duration"),
      fault(10, "/steps/e/with/variables/n", 'no variable "n"'),
      fault(10, "/steps/e/with/variables/n", 'no step "z"'),
      fault(11, "/steps/f", "No edge leads"),
      fault(11, "/steps/f/with/name", "reserved"),
      fault(12, "/steps/g", "object"),
      { ...fault(15, "/edges/1/to", "missing"), edge: 1 },
      fault(16, "/edges/2/when", "never gives true or false"),
      fault(17, "/edges/3/event", "yes, no"),
      fault(18, "/edges/4/to", '"nowhere", which is no step'),
      fault(19, "/edges/5/parameter", 'no parameter "other"'),
      fault(20, "/edges/6/data", "no closing brace"),
    ]);
  });

  it("reads a file as people save it, with the same places", () => {
    for (const text of [SAMPLE, FAULTY]) {
      const saved = `\ufeff${text.replaceAll("\n", "\r\n")}`;
      for (const source of [
        saved,
        Buffer.from(saved),
        Buffer.from(saved, "utf16le"),
        Buffer.from(saved, "utf16le").swap16(),
      ]) {
        expect(checkDefinition(source)).toEqual(checkDefinition(text));
      }
    }
  });

  const laughs = range(20).map((n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
  it.each([
    ["is too large", "#".repeat(4 * 2 ** 20 + 1), /limits.fileSize/],
    ["is too deep", `${"[".repeat(65)}${"]".repeat(65)}`, /limits.fileDepth/],
    ["has runaway aliases", ["a0: &a0 x", ...laughs].join("\n"), /alias/],
    ["contains itself", "a: &a [*a]", /limits.fileDepth|alias/],
    ["repeats a key", "name: a\nname: b", /unique/],
    ["holds what JSON cannot", `${SAMPLE}metadata: { x: .inf }`, /JSON cannot hold/],
    ["names a step __proto__", SAMPLE.replaceAll("revise", "__proto__"), /__proto__/],
    ["is empty", "", /is an object/],
  ])("refuses one that %s", (_, source, reason) => {
    expect(checkDefinition(source).faults[0]?.message).toMatch(reason);
  });

  it("says only to remove a Markdown fence, and not all that follows from it", () => {
    expect(checkDefinition(`\`\`\`yaml\n${SAMPLE}\`\`\``).faults).toMatchObject([
      { line: 1, message: "Remove the Markdown fence" },
    ]);
  });

  it("never throws, whatever stands in whichever place", () => {
    const paths = (value: unknown): string[][] =>
      Object.entries(typeof value === "object" && value ? value : {}).flatMap(([key, item]) => [
        [key],
        ...paths(item).map((path) => [key, ...path]),
      ]);
    const property = fc.property(
      fc.constantFrom(...paths(valid(SAMPLE))),
      fc.jsonValue({ maxDepth: 2 }),
      (path, value) => {
        const document = parseDefinition(SAMPLE);
        Reflect.set(
          path.slice(0, -1).reduce<object>((outer, key) => Reflect.get(outer, key), document),
          path.at(-1) ?? "",
          value,
        );
        const { definition, faults } = checkDefinition(document);
        expect(definition === undefined).toBe(faults.length > 0);
      },
    );
    fc.assert(property, { numRuns: 60 });
  });
});

describe("a definition as data", () => {
  it.each(["json", "yaml"] as const)("goes to %s and back without loss", (format) => {
    const metadata = {
      texts: ["no", "1.0", "null", "a: b\n c ", "2030-01-01", ""],
      at: { x: 1.5, y: null },
      "<<": { a: 1 },
    };
    const definition = { ...valid(SAMPLE), metadata };
    expect(parseDefinition(formatDefinition(definition, format))).toEqual(definition);
    expect(valid(formatDefinition(definition, format))).toEqual(definition);
  });

  it("fits the published schema, which refuses an edge without a target", () => {
    const fits = new Ajv2020({ strict: false }).compile(DEFINITION_SCHEMA);
    expect([fits(valid(SAMPLE)), fits({ ...valid(SAMPLE), edges: [{ from: "start" }] })]).toEqual([true, false]);
  });

  it("is drawn as Mermaid, with nothing in a label that Mermaid would act on", () => {
    const steps = { check: { type: "if", title: 'Is it "big"?' } };
    const edges = [
      { from: "start", to: "check" },
      { from: "check", event: "error", to: "end", when: "a || b" },
    ];
    expect(
      toMermaid({ steps, edges })
        .split("\n")
        .map((line) => line.trim()),
    ).toEqual([
      "flowchart TD",
      'n0(["start"])',
      'n1(["end"])',
      'n2{"Is it #34;big#34;?<br/>(if)"}',
      "n0 --> n2",
      'n2 -.->|"error if a #124;#124; b"| n1',
      "",
    ]);
  });

  it("has a catalog of built-in steps that marks their expressions", () => {
    const catalog = checkCatalog("The catalog", JSON.parse(JSON.stringify(BUILT_IN_STEPS)));
    expect(catalog.find(({ type }) => type === "forEach")).toMatchObject({
      config: { required: ["items"], properties: { items: { type: "string", "x-expression": "expression" } } },
      functions: [{ name: "run" }, { name: "collect" }],
      outcomes: [{ name: "item" }, { name: "result" }, { name: "error" }],
    });
    expect(catalog.find(({ type }) => type === "delay")?.config).toMatchObject({
      properties: { duration: { "x-expression": "template" } },
    });
  });
});

describe("perdure definition", () => {
  async function run(files: Record<string, string>, ...args: string[]) {
    const [folder, lines] = [tempFolder(), [] as string[]];
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    for (const stream of [process.stdout, process.stderr])
      vi.spyOn(stream, "write").mockImplementation((text) => lines.push(String(text)) > 0);
    onTestFinished(() => void vi.restoreAllMocks());
    const program = new Command();
    addDefinitionCommand(program);
    await program.parseAsync(["definition", ...args.map((arg) => (arg.includes(".") ? join(folder, arg) : arg))], {
      from: "user",
    });
    const code = process.exitCode ?? 0;
    process.exitCode = undefined;
    return { code, text: lines.join("\n").replaceAll(`${folder}/`, "") };
  }
  const files = {
    "pay.yaml":
      "name: p\nsteps:\n  a: { type: pay, join: any, with: { fee: 1 } }\nedges: [{ from: start, to: a, parameter: card }]",
    "steps.json": JSON.stringify([pay.entry]),
  };

  it.each([
    [["validate", "pay.yaml", "--catalog", "steps.json"], 0, '"p" is valid: 1 step, 1 edge.'],
    [["validate", "pay.yaml", "--catalog", "steps.json"], 0, "pay.yaml:3:3: warning: The path stops at"],
    [["validate", "pay.yaml", "--catalog", "steps.json", "--strict"], 1, "pay.yaml:3:3: The path stops at"],
    [["validate", "pay.yaml", "--catalog", "steps.json", "--json"], 0, '"warnings":[{"code":"no-end"'],
    [["validate", "pay.yaml"], 1, 'pay.yaml:3:8: The step type "pay"'],
    [["validate", "pay.yaml", "--json"], 1, '"pointer":"/steps/a/type"'],
    [["validate", "absent.yaml"], 2, "there is no such file"],
    [["validate", "pay.yaml", "--catalog", "pay.yaml"], 2, "is no list of steps"],
    [["mermaid", "pay.yaml", "--catalog", "steps.json"], 0, "flowchart TD"],
  ])("%j exits with %d", async (args, code, text) => {
    expect(await run(files, ...args)).toEqual({ code, text: expect.stringContaining(text) });
  });
});
