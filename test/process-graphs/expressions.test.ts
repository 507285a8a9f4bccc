// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { cel } from "../../src/process/expressions/cel.js";
import { Evaluator } from "../../src/process/expressions/evaluator.js";
import { range } from "../support/signals.js";

const input = {
  ...JSON.parse('{ "odd": { "constructor": 1, "__proto__": { "admin": true } } }'),
  count: 2,
  price: 9.5,
  name: "Box",
  mixed: [1, 2.5, "x", null],
  many: range(2_000),
  long: "a".repeat(5_000),
};
const scope = { input, now: new Date("2030-01-31T09:00:00Z") };
const evaluator = () => new Evaluator(cel, { spent: 0 });
const doubled = (name: string) => range(30).reduce((inner) => `cel.bind(${name}, ${inner}, [${name}, ${name}])`, "1");

describe("an expression", () => {
  it.each<[string, unknown]>([
    ["input.count + 1", 3],
    ["input.price + 1", 10.5],
    ["input.count * input.price", 19],
    ["input.price > 9 && input.count < 2.5 && input.count == 2.0", true],
    ["7 / input.count", 3],
    ["7.0 / input.count", 3.5],
    ["input.mixed + [{'a': [1u]}]", [1, 2.5, "x", null, { a: [1] }]],
    ["input.?absent.orValue('none')", "none"],
    ["has(input.toString) || has(input.odd.admin)", false],
    ["input.odd.constructor", 1],
    ["now + duration('90m')", "2030-01-31T10:30:00.000Z"],
    ["now - timestamp('2030-01-31T08:59:00Z')", "60s"],
    ["input.many.filter(n, n < size(input.many) && n % 1000 == 0)", [0, 1000]],
    ["'team@example.com'.matches('^[^@]+@[^@]+[.](com|org)$')", true],
    ["input.long.matches('(a+)+b') || input.long.matches('a*a*a*a*b')", false],
    ["[input.long].exists(text, text.matches('(a+)+b'))", false],
    ["input.long.matches('(a+)+b')", false],
    ["'ada king'.matches('^([a-z]+ ?)+$') && input.long.matches('^a{5000}$')", true],
  ])("%s gives %j", (source, expected) => {
    expect(evaluator().evaluate(source, scope)).toEqual(expected);
  });

  it("passes a key named __proto__ on as data", () => {
    const copy = evaluator().evaluate("input.odd", scope) as { admin?: boolean };
    expect([Object.keys(copy), copy.admin]).toEqual([["constructor", "__proto__"], undefined]);
  });

  it.each<[string, RegExp]>([
    ["input.constructor", /No such key/],
    ["input.name.constructor", /No such key/],
    ["process.env", /Unknown variable/],
    ["1.0 / 0.0", /JSON has no number/],
    ["9007199254740993", /cannot hold/],
    ["timestamp('2030-01-31T09:00:00.000')", /with its zone/],
    ["now.getHours('Europe/Berlin')", /time zones/],
    ["input.many.all(a, input.many.all(b, input.many.all(c, true)))", /operations/],
    ["input.many.exists(a, input.many.exists(b, input.absent)) || true", /operations/],
    ["input.many.map(a, input.many)", /operations/],
    ["input.many.map(n, '').join(input.long)", /separator/],
    ["input.long.matches('(?=a)a')", /look-around/],
    ["input.long.matches('(a|b){900}c')", /operations/],
    ["input.count.matches('2')", /int\.matches/],
    ["input.long.matches(input.name)", /written out/],
    [`${doubled("x")} == ${doubled("y")}`, /operations/],
  ])("%s is refused", (source, reason) => {
    expect(() => evaluator().evaluate(source, scope)).toThrow(reason);
  });

  it("is charged for a pattern as in release 0.1.0, in an execution that began under it", () => {
    const meter = { spent: 0, revision: 1 };
    expect(cel.compile("input.long.matches('a+b')").evaluate(scope, { spent: 0 })).toBe(false);
    expect(cel.compile("input.name.matches('o+x')").evaluate(scope, meter)).toBe(true);
    expect(meter.spent).toBe(6);
    expect(() => cel.compile("input.long.matches('a+b')").evaluate(scope, meter)).toThrow(/operations/);
  });

  it("costs the same each time, so that a replay pauses where the run did", () => {
    const [first, second, fresh] = [{ spent: 0 }, { spent: 0 }, { input: structuredClone(input) }];
    for (const meter of [first, second]) cel.compile("input.many.map(n, n + 1) == input.mixed").evaluate(fresh, meter);
    expect(first.spent).toBeGreaterThan(2_000);
    expect(second).toEqual(first);
  });
});

describe("a template", () => {
  it.each<[unknown, unknown]>([
    [{ a: ["${input.count}"] }, { a: [2] }],
    ["${input.name} has ${[input.count]}", "Box has [2]"],
    ["${ {'a': '}'}.a }!", "}!"],
    ["$${input.name} costs $5", "${input.name} costs $5"],
  ])("%j gives %j", (template, expected) => {
    expect(evaluator().render(template, scope)).toEqual(expected);
  });
});
