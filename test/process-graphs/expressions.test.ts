// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { EncodedValue } from "../../src/common/encoded-value.js";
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
    ["duration('1s') - duration('1.5s') == duration('-0.5s')", true],
    ["[size(b'ÿ'), size({'constructor': 1}), int(5u), .5]", [2, 1, 5, 0.5]],
    ["{1: 'x'}.all(k, k + 1 == 2) && size({1: 'x', '1': 'y'}) == 2", true],
    ["has({'a': null}.a) && 'a' in {'a': null} && !(input.mixed[3] in {'a': 1})", true],
    ["'\\uFFFF' < '\\U0001F600' && b'a' < b'b' && matches('abc', 'b')", true],
    ["timestamp('2030-01-31T09:00:00.000001Z') > now", true],
    ["[string(now), int(now), duration('0')]", ["2030-01-31T09:00:00Z", 1896080400, "0s"]],
    [
      "['AB'.matches('(?i)ab'), 'é'.matches('\\\\pL'), 'a'.matches('[[:alpha:]]'), '😀'.matches('^.$')]",
      [true, true, true, true],
    ],
    ["'é'.matches('\\\\u00e9')", true],
    ["[input.?odd.absent.orValue(1), input.many[?9999].orValue(2), has(input.name.first)]", [1, 2, false]],
    ["{?'a': input.?absent, ?'b': input.?count, 'c.?d': [?input.?absent]}", { b: 2, "c.?d": [] }],
    ["true == input.count < 3", true],
    ["[duration('-2 days'), duration('-PT1.5S'), duration('+1 min')]", ["-172800s", "-1.5s", "60s"]],
    ["[duration('2 days'), duration('PT1.5S'), duration('1h30m')]", ["172800s", "1.5s", "5400s"]],
    ["[now.getHours('Europe/Berlin'), now.getDayOfYear(), now.getDate('-10:00')]", [10, 30, 30]],
    ["string(now, 'America/St_Johns')", "2030-01-31T05:30:00-03:30"],
    ["timestamp('2030-07-01T09:00', 'Europe/London')", "2030-07-01T08:00:00.000Z"],
    ["timestamp('2030-03-31T02:30', 'Europe/Berlin')", "2030-03-31T01:30:00.000Z"],
    ["timestamp('2030-10-27T02:30', 'Europe/Berlin')", "2030-10-27T00:30:00.000Z"],
    ["[math.round(2.5), math.round(-2.5), math.round(1.005, 2), math.ceil(input.count)]", [3, -3, 1.01, 2]],
    ["[[1, 2, 3.5].sum(), [].sum(), input.many.max(), math.least(2, 1.5)]", [6.5, 0, 1999, 1.5]],
    ["[[3, 1], [1.0, 2]].flatten().distinct().sort().reverse().slice(0, 2)", [3, 2]],
    ["[{'n': 2}, {'n': 1}].sortBy(x, x.n).first().value()", { n: 1 }],
    ["['a-b'.replace('-', '$&'), 'Ä'.lower(), '😀b'.substring(1), url.encode('a/b')]", ["a$&b", "ä", "b", "a%2Fb"]],
    ["'%.2f and %.2f'.format([input.count, input.price])", "2.00 and 9.50"],
    ["string(int('1234567890123456789') + 1)", "1234567890123456790"],
    ["size(lists.range(50000).map(n, n + 1))", 50_000],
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
    ["now.getHours('BST')", /Write "Europe\/London"/],
    ["timestamp('2023-02-30T00:00:00Z')", /no day 2023-02-30/],
    ["int('')", /no integer/],
    ["double('ten')", /no number/],
    ["string(int(1e19))", /overflow/],
    ["string(9223372036854775808)", /overflow/],
    ["string(-9223372036854775808 / -1)", /overflow/],
    ["string(b'\\xff')", /not valid/],
    ["{'a': 1, 'a': 2}.a", /twice/],
    ["{1: 'x', '1': 'y'}", /same in JSON/],
    ["round(input.price)", /Write math.round/],
    ["1 + 'a'", /not valid: no such overload: int \+ string/],
    ["input.?count + + 1", /cannot be read from "\+ \+ 1" on/],
    ["duration('1 month')", /write days/],
    ["input.mixed.sort()", /no order/],
    ["input.long.replace('a', input.long)", /operations/],
    ["cel.bind(s, input.long.replace('a', 'aaaaaaaaaa'), (s + s).contains(s + 'b'))", /operations/],
    ["lists.range(1000000000000)", /operations/],
    ["input.many.map(n, [n]).distinct()", /operations/],
    ["input.many.all(n, input.many.sort()[0] == 0)", /operations/],
    [`'a'.matches('(${"a".repeat(5_000)}){1000}')`, /large counts|operations/],
    ["(".repeat(4_000), /nested/],
    ["input.many.all(a, input.many.all(b, input.many.all(c, true)))", /operations/],
    ["input.many.exists(a, input.many.exists(b, input.absent)) || true", /operations/],
    ["input.many.map(a, input.many)", /operations/],
    ["input.many.map(n, '').join(input.long)", /operations/],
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

  it.each<[string, unknown]>([
    ["timestamp('2023-02-30T00:00:00Z')", "2023-03-02T00:00:00.000Z"],
    ["[int(''), size(b'ÿ'), {'a': 1, 'a': 2}.a, 'Ä'.lowerAscii()]", [0, 1, 2, "ä"]],
    ["math.round(2.6)", 3],
  ])("%s gives %j in an execution that began under release 0.1.0", (source, expected) => {
    expect(cel.compile(source).evaluate(scope, { spent: 0, revision: 1 })).toEqual(expected);
  });

  it("matches a simple pattern on a text of a megabyte", () => {
    expect(evaluator().evaluate("input.matches('^a+$')", { input: "a".repeat(1_000_000) })).toBe(true);
  });

  describe("with an encoded value", () => {
    const secret = new EncodedValue({ encoded: "x" }, ' {"encoded":"x"}');
    const evaluate = (source: string) => evaluator().evaluate(source, { input: { secret, list: [secret] } });

    it.each(["input.?secret.orValue(1)", "(input.list + [1]).reverse().last().value()", "input.list.map(x, x)[0]"])(
      "%s passes it on",
      (source) => expect(evaluate(source)).toBe(secret),
    );

    it.each([
      "has(input.secret.a)",
      "input.secret.?a.orValue(1)",
      "input.secret == null",
      "input.secret.all(k, true)",
      "{'a': 1}[?input.secret].hasValue()",
      "input.list == [1]",
      "input.list.distinct()",
      "input.list.flatten()",
      "[1, 2].sortBy(n, input.secret)",
      "'%s'.format(input.list)",
      "optional.ofNonZeroValue(input.secret).hasValue()",
    ])("%s fails", (source) => expect(() => evaluate(source)).toThrow(/encoded by a codec/));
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
    ["${'''a'b}'''} ${r'\\'}", "a'b} \\"],
    ["$${input.name} costs $5", "${input.name} costs $5"],
  ])("%j gives %j", (template, expected) => {
    expect(evaluator().render(template, scope)).toEqual(expected);
  });
});

describe("a URL", () => {
  const url = (template: string, value: unknown, revision?: number) =>
    new Evaluator(cel, { spent: 0, revision }).renderUrl(template, {
      input: value,
      vars: { base: "https://a.test/v1" },
    });

  it.each<[string, unknown, string]>([
    ["https://a.test/orders/${input}/lines", "2030/17", "https://a.test/orders/2030%2F17/lines"],
    ["https://a.test/${input}", "../a?b=c#d%2e", "https://a.test/..%2Fa%3Fb%3Dc%23d%252e"],
    ["https://a.test/v${input}", "..", "https://a.test/v.."],
    ["https://a.test/?q=${input}&r=1", "a&b=c d+", "https://a.test/?q=a%26b%3Dc%20d%2B&r=1"],
    ["https://a.test?q=${input}#${input}", "/#", "https://a.test?q=%2F%23#%2F%23"],
    ["https://${input}.a.test/", "eu-1", "https://eu-1.a.test/"],
    ["https://a.test:${input}/", 8443, "https://a.test:8443/"],
    ["https://${input}@a.test/", "b.test/", "https://b.test%2F@a.test/"],
    ["${input}", "https://a.test/a/b?c=d", "https://a.test/a/b?c=d"],
    ["${vars.base}/orders/${input}", "a/b", "https://a.test/v1/orders/a%2Fb"],
    ["${vars.base}${input}", "/orders/17?all=1", "https://a.test/v1/orders/17?all=1"],
    ["https://a.test${input}", "/orders/17", "https://a.test/orders/17"],
  ])("%s with %j is %s", (template, value, expected) => {
    expect(url(template, value)).toBe(expected);
  });

  it.each<[string, string]>([
    ["https://a.test/orders/${input}/lines", ".."],
    ["https://a.test/orders/${input}?a", "."],
    ["https://a.test/orders/.${input}", "."],
    ["https://a.test/orders/${input}${input}", "."],
    ["https://a.test/orders/${input}", ""],
    ["https://${input}.a.test/", "b.test/"],
    ["https://a${input}.test/", "/b"],
    ["https://a.test${input}", "@b.test"],
    ["https://a.test${input}", "/a/%2E./b"],
    ["https://a.test/${input}", "\ud800"],
  ])("%s refuses %j", (template, value) => {
    expect(() => url(template, value)).toThrow(/cannot be encoded for its place/);
  });

  it("is not encoded in an execution that began under release 0.1.0", () => {
    expect(url("https://a.test/${input}", "a/b", 1)).toBe("https://a.test/a/b");
  });
});
