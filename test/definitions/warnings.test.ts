// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { WorkflowRuntime } from "../../src/index.js";
import { defineProcess, defineStep, type GraphBuilder } from "../../src/process/index.js";
import { hosted, quiet } from "../process-graphs/support.js";

const validate = defineStep("validate", { events: { valid: z.null(), invalid: z.null() } }).function(
  "run",
  { input: z.unknown() },
  () => ({ score: 1 }),
  { result: z.object({ score: z.number() }) },
);
const call = (input?: unknown) => ({ type: "activity", with: { name: "work", input } });
const FORM = { type: "object", required: ["ok"], properties: { ok: { type: "boolean" }, note: { type: "string" } } };

/** A step is known by its name, without any digits. One of another name calls an activity. */
const STEPS: Record<string, object> = {
  if: { type: "if", with: { condition: "input.flag" } },
  switch: { type: "switch", with: { value: "input.kind", cases: ["x", "y"] } },
  ask: { type: "userTask", with: { title: "Well?" } },
  timed: { type: "userTask", with: { title: "Well?", timeout: "1d" } },
  form: { type: "userTask", with: { title: "Well?", schema: FORM } },
  link: { type: "resumeLink" },
  delay: { type: "delay", with: { duration: "1h" } },
  join: { type: "join" },
  any: { type: "join", join: "any" },
  race: { type: "join", join: "race" },
  each: { type: "forEach", with: { items: "input.list" } },
  while: { type: "while", with: { condition: "now < timestamp(input.until)" } },
  get: { type: "http", with: { url: "https://example.com" } },
  log: { type: "log", with: { message: "Hello" } },
  fail: { type: "fail", with: { message: "No" } },
  validate: { type: "validate" },
};

/** Each edge is `from.event>to.parameter ?when =data`, of which only the two steps are needed. */
function graph(edgeList: string, { steps = {}, ...rest }: Record<string, object | string> = {}) {
  const edges = edgeList.split("; ").map((text) => {
    const [, from, event, to, port, when, data] =
      /^(\w+)(?:\.(\w+))?>(\w+)(?:\.(\w+))?(?: \?(.*?))?(?: =([^=].*))?$/.exec(text) ?? [];
    return { from, event, to, [port === "collect" ? "function" : "parameter"]: port, when, data };
  });
  const ids = edges.flatMap(({ from, to }) => [from, to]).filter((id) => id !== "start" && id !== "end") as string[];
  const usual = Object.fromEntries(ids.map((id) => [id, STEPS[id.replace(/\d+$/, "")] ?? call()]));
  return JSON.stringify({ name: "p", ...rest, steps: { ...usual, ...(steps as object) }, edges });
}

function warningsIn(...given: Parameters<typeof graph>): string[] {
  const { faults, warnings } = checkDefinition(graph(...given), { catalog: [validate.entry] });
  expect(faults).toEqual([]);
  return warnings.map(({ code, pointer, message }) => `${code} ${pointer} ${message}`);
}

const reads = (expression: string) => ({ steps: { reader: call(`\${${expression}}`) } });
const one = (step: object) => ({ steps: { a: step } });
const INPUTS = { inputs: { type: "object", properties: { total: { type: "number" }, tags: { type: "array" } } } };
const http = (settings: object) => ({ steps: { get: { type: "http", with: { url: "https://a.test", ...settings } } } });
const LINE = "start>a; a>end";
const GET = "start>get; get>end";
const RACE = "start>a; start>b; a>race.a; b>race.b";
const DEADLINE = "start>ask; start>delay; ask.completed>race.ok; delay>race.late";
const undoing = (expression: string) => ({
  steps: { a: { ...call(), compensate: "undo" }, undo: call(`\${${expression}}`) },
});
const AGAIN = { triggers: [{ event: "go" }], steps: { again: { type: "publish", with: { event: "go" } } } };

type Case = [edges: string, warning: RegExp, rest?: Record<string, object | string>];

describe("a warning names", () => {
  // biome-ignore format: a table
  const cases: Record<string, Case[]> = {
    "a plain edge from a step that has outcomes": [
      ["start>if; if>a; a>end", /^plain-edge \/edges\/1 .*"yes" or "no"/],
      ["start>switch; switch>end", /^plain-edge .*"x", "y" or "default"/],
      ["start>timed; timed>end", /^plain-edge .*timed out.*"completed"/],
      ["start>a; a>end", /^plain-edge .*timed out/, one({ ...STEPS.ask, timeout: "1h" })],
      ["start>validate; validate>end", /^plain-edge .*"valid" or "invalid"/],
    ],
    "a join that cannot fire": [
      ["start>if; if.yes>join.a; if.no>join.b; join>end", /^join \/steps\/join .*can never fire.*same parameter/],
      ["start>join.a ?input.n < 5; start>join.b ?input.n >= 5; join>end", /^join .*can never fire/],
      ["start>a; a>join.a; a.error>join.b; join>end", /^join .*can never fire.*"a" fails/],
      ["start>if; if.yes>join.a; if.no>join.b; join>join2.a; start>join2.b; join2>end", /^join \/steps\/join /],
      ["start>join.a; start>timed; timed.completed>join.b; join>end", /^join .*may never fire.*"timeout"/],
      ["start>join.a; join>ask; ask>join.b ?data.again; ask>end ?!data.again", /^join .*only after it has fired/],
      ["start>each; start>join.a; each.item>join.b; each>end =done", /^join .*inside the loop/],
      ["start>join.a; start>join.b; join>ask; ask>join.b ?data.again; ask>end ?!data.again", /^join .*first round/],
      ["start>any.a; any>ask; ask>any.b ?data.again; ask>end ?!data.again", /^join .*late one/],
    ],
    "a loop that goes wrong": [
      ["start>while; while.body>a; a>while; while>end", /^loop \/edges\/2 .*Remove it/],
      ["start>each; each.item>each2; each2.item>a; a>each; each>end", /^loop \/edges\/3 .*function: collect/],
      ["start>each; each.item>a; each>b; b>each.collect; b>end", /^loop \/edges\/3 Only the body/],
      ["start>each; each.item>a; each>reader; reader>end", /^loop .*list of nulls/, reads("steps.each")],
    ],
    "a setting with no effect": [
      [LINE, /^no-effect \/steps\/a\/retry /, one({ ...STEPS.ask, retry: { maxAttempts: 3 } })],
      [LINE, /^no-effect \/steps\/a\/timeout /, one({ ...STEPS.log, timeout: "1s" })],
      [LINE, /^no-effect \/steps\/a\/onError /, one({ ...STEPS.log, onError: "retry" })],
      [LINE, /^no-effect \/steps\/a\/join /, one({ ...call(), join: "any" })],
      [LINE, /^no-effect .*first attempt counts/, one({ ...call(), retry: { maxAttempts: 1, initialDelay: "1s" } })],
      [LINE, /^no-effect .*none to answer/, one({ type: "respond" })],
      ["start>a; a.completed>end; a.timeout>end", /^no-effect .*never overdue/, one({ type: "userTask", with: { title: "t", due: "2d", timeout: "1d" } })],
      [LINE, /^no-effect .*"ok" means nothing/, one({ type: "userTask", with: { title: "t", schema: { ok: "boolean" } } })],
      [LINE, /^bad-setting .*always fails/, one({ ...STEPS.delay, timeout: "1s" })],
      [LINE, /^no-effect \/steps\/a\/timeout The whole process/, { ...one({ ...call(), timeout: "2h" }), timeout: "1h" }],
      [`${LINE}; undo>end`, /^no-effect \/edges\/2 .*only as a compensation/, one({ ...call(), compensate: "undo" })],
      ["start>fail; fail>end", /^no-effect \/edges\/1 .*never taken/],
      ["start>end =done", /^no-effect \/edges\/0\/data /, { outputs: { a: 1 } }],
      [LINE, /^bad-setting \/inputs\/required .*whole request/, { inputs: { required: ["id"] }, triggers: [{ http: { method: "POST", path: "/a" } }] }],
    ],
    "a loop's result that is only nulls": [
      ["start>each; each.item>a; each>end", /^loop \/edges\/2 .*list of nulls.*give this edge "data"/],
      ["start>each; each.item>a; each>log; log>end", /^loop \/edges\/3 .*list of nulls/],
      ["start>each; each.item>a; each>end =${data}", /^loop \/edges\/2\/data .*list of nulls/],
    ],
    "a time that is too short": [
      [LINE, /^bad-setting \/timeout .*leave it out/, { timeout: 0 }],
      [LINE, /^bad-setting \/steps\/a\/timeout .*leave it out/, one({ ...call(), timeout: "0s" })],
      [LINE, /^no-effect .*all attempts together/, one({ ...call(), timeout: "5s", retry: { maxAttempts: 3, initialDelay: "1m" } })],
    ],
    "a slip with a request": [
      [`${GET}; get.error>end ?data.statusCode == 404`, /^unknown-name .*status, headers, body/],
      [`${GET}; get.error>end ?data.status == '404'`, /^wrong-type .*never equal/],
      [`${GET}; get.error>end ?data.status >= 500`, /^no-value .*no response came/],
      [`${LINE}; a.error>end ?data.status == 404`, /^unknown-name .*no field "status"/],
      [GET, /^bad-setting \/steps\/get\/with\/query\/q .*twice/, http({ query: { q: "${url.encode(input)}" } })],
      [GET, /^bad-setting .*twice/, http({ url: "${input.base}/u/${'id-' + url.encode(input.id)}" })],
    ],
    "a slip with a race": [
      [`${RACE}; race>end =\${data.a}`, /^no-value .*first to reach "race"/],
      [`${RACE}; race>reader; reader>end`, /^no-value .*has\(steps.race.b\)/, reads("steps.race.b")],
      ["start>a; start>b; a>any.a; b>any.b; any>end =${data.a}", /^no-value .*first to reach "any"/],
      [`${DEADLINE}; race>pay; pay>end`, /^plain-edge \/edges\/4 .*"pay" runs either way.*!has\(data.late\)/],
      [`${DEADLINE}; race>log; log>pay; pay>end`, /^plain-edge \/edges\/4 /],
      ["start>timed; timed.completed>race; timed.timeout>race; start>a; a>race; race>pay; pay>end", /^plain-edge .*own "parameter"/],
      ["start>ask; start>a; ask>race.no; a>race.ok; race>b ?has(data.ok); race>end ?!has(data.ok); b>race2.ok; ask>race2.no; race2>end", /^cut-off \/steps\/ask .*take part at "race2"/],
      ["start>x; x>a; a>race.a; start>delay; delay>race.late; x>join.x; race>k; k>join.k; join>end", /^cut-off \/steps\/x .*"join" then waits/],
    ],
    "a compensation that reads what may not be there": [
      ["start>a; a>b; b>end", /^no-value \/steps\/undo\/with\/input .*just when it is needed/, undoing("steps.b")],
      ["start>a; start>b; a>join.a; b>join.b; join>end", /^no-value .*just when it is needed/, undoing("steps.b")],
      [LINE, /^no-value .*body of a loop/, undoing("item")],
    ],
    "a process that always starts itself": [
      ["start>a; a>again; again>end", /^no-end \/steps\/again\/with\/event .*starts another/, AGAIN],
      ["start>if; if.yes>a; if.no>again; a>again; again>end", /^no-end .*starts another/, AGAIN],
      ["start>a ?input.n > 1; start>again ?input.n <= 1; a>again; again>end", /^no-end .*starts another/, AGAIN],
    ],
    "a step that cannot be reached": [["start>end; a>b; b>a", /^unreachable \/steps\/a .*"a" and "b"/]],
    "a path with no end": [
      ["start>a; a>b", /^no-end \/steps\/b /],
      ["start>a; start.more>a", /^no-end .*does not end by itself/],
      ["start>timed; timed.completed>end; start.stop>end", /^no-end \/steps\/timed .*"timeout"/],
      ["start>if; if.yes>end; if.no>a; a>b", /^no-end \/steps\/b When "if" gives "no"/],
      ["start>ask; ask>if; if.no>ask; if.yes>if2; if2.yes>end", /^no-end \/steps\/if2 /],
      ["start>if; if.yes>end; if.no>delay; delay>a; a>delay", /^no-end .*no path leads on/],
      ["start>a; a>b; b>a", /^no-end \/edges\/2 .*no way out/],
    ],
    "branches that meet without a join": [
      ["start>a; start>b; a>c; b>c; c>end", /^runs-twice \/edges\/3 /],
      ["start>a; start>b; a>end; b>end", /^cut-off \/steps\/b /],
      ["start>ask ?input.large; start>end", /^cut-off \/steps\/ask .*exclude each other/],
    ],
    "a name that does not exist": [
      ["start>end =${input.totl}", /^unknown-name .*Did you mean "total"/, INPUTS],
      ["start>end =${input.tags.length}", /^unknown-name .*size\(input.tags\)/, INPUTS],
      ["start>end =${vars['m']}", /^unknown-name .*no variable "m"/, { variables: { n: 1 } }],
      ["start>validate; validate.result>end =${steps.validate.result}", /^unknown-name .*result already/],
      ["start>get; get>log; log>reader; reader>end", /^unknown-name .*data.body.id/, reads("data.id")],
      ["start>join.a; start>join.b; join>end =${data.c}", /^unknown-name .*There are: a, b/],
      ["start>timed; timed.completed>end; timed.timeout>end =${data.ok}", /^unknown-name .*null here/],
      ["start>end =${startedBy.name}", /^unknown-name .*subject/],
    ],
    "a name that has no value yet": [
      ["start>reader; reader>a; a>end", /^no-value .*no path leads from a result of "a"/, reads("steps.a")],
      ["start>a; start>reader; a>join.a; reader>join.b; join>end", /^no-value /, reads("steps.a")],
      ["start>a; a>end; a.error>reader; reader>end", /^no-value /, reads("steps.a")],
      ["start>a; start>b; a>any.a; b>any.b; any>end =${steps.a}", /^no-value .*on a path/],
      ["start>reader; reader>ask; ask>reader ?data.again; ask>end ?!data.again", /^no-value /, reads("steps.ask")],
      ["start>ask; ask.completed>end =${steps.ask}", /^no-value .*Read "data"/],
      ["start>ask; ask.completed>end =${input.a && steps.ask}", /^no-value .*Read "data"/],
      ["start>reader; reader>a; a>end", /^no-value /, reads("input.a || steps.a")],
      [LINE, /^no-value \/variables\/n /, { variables: { n: "${steps.a}" } }],
      ["start>end =${vars.n + 1}", /^no-value .*still null/, { variables: { n: null } }],
      ["start>each; each.item>a; each>end =${index}", /^no-value .*body of a loop/],
      ["start>reader; reader>end", /^no-value .*only on an edge/, reads("event.type")],
      ["start>form; form>end =${[data.ok, data.note]}", /^no-value .*data.\?note/],
    ],
    "a value of the wrong type": [
      ["start>end =${'Total: ' + input.total}", /^wrong-type .*cannot be added/, INPUTS],
      ["start>end ?input.total; start>end", /^wrong-type .*only true or false/, INPUTS],
      ["start>form; form>end =${data.ok == 'true'}", /^wrong-type .*never equal/],
    ],
    "a division that may drop a fraction": [
      ["start>end =${input.total / 4}", /^division \/edges\/0\/data .*double\(/, INPUTS],
      ["start>end =${double(input.a / input.b)}", /^division /],
      ["start>end =${input.a * (1 / 2)}", /^division /],
    ],
  };
  for (const [kind, examples] of Object.entries(cases)) {
    it.each(examples)(`${kind}: %s`, (edges, warning, rest = {}) => {
      expect(warningsIn(edges, rest)).toEqual([expect.stringMatching(warning)]);
    });
  }
});

describe("there is no warning for", () => {
  // biome-ignore format: a table
  it.each<[string, string, Record<string, object | string>?]>([
    ["a plain edge from a wait without a timeout", "start>ask; ask>end"],
    ["a plain edge that looks out for a timeout", "start>timed; timed>a ?data != null; timed>end ?data == null; a>end"],
    ["branches that merge at one parameter", "start>if; if.yes>a; if.no>b; a>join.x; b>join.x; start>join.y; join>end"],
    ["a parallel check that may end the process", "start>a; start>if; a>join.a; if.yes>join.b; if.no>fail; join>end"],
    ["a join of two events from outside", "start.ping>if; if.yes>join.a; if.no>join.b; join>end"],
    ["a join in only one branch", "start>if; if.no>end; if.yes>a; if.yes>b; a>join.a; b>join.b; join>end"],
    ["a retry in one branch of a join", "start>join.a; start>ask; ask>if; if.no>ask; if.yes>join.b; join>end"],
    ["a join in each round", "start>log; log>a; log>b; a>join.a; b>join.b; join>if; if.no>log; if.yes>end"],
    ["a join in each iteration", "start>each; each.item>a; each.item>b; a>join.a; b>join.b; join>each.collect; each>end"],
    ["a loop that is run again after it has ended", "start>each; each.item>a; each>if; if.no>each; if.yes>end =done"],
    ["a filter in a loop", "start>each; each.item>if; if.yes>a; each>end =done"],
    ["a search that ends from inside a loop", "start>while; while.body>if; if.yes>end; while>fail"],
    ["a side branch that decides to do nothing", "start>ask; ask>end; start>if; if.yes>a"],
    ["a reminder that repeats", "start>ask; ask>end; start>delay; delay>a; a>delay"],
    ["a race", "start>a; start>delay; a>race.done; delay>race.late; race>end"],
    ["a race to one parameter, in a cycle", "start>log; log>a; log>b; a>race; b>race; race>if; if.no>log; if.yes>end"],
    ["a compensation", LINE, { steps: { a: { ...call(), compensate: "undo" }, undo: call("${[data.id, steps.a]}") } }],
    ["a compensation that reads an earlier step", "start>b; b>a; a>c; c>end", undoing("[steps.b, steps.?c.orValue(0)]")],
    ["a compensation that reads its iteration", "start>each; each.item>b; b>a; a>each.collect; each>end", undoing("[steps.a, steps.b, item]")],
    ["the response in an error", `${GET}; get.error>end ?data.status == 404 =\${[data.body.reason, data.headers.etag]}`],
    ["a status that is tested for null", `${GET}; get.error>end ?data.status != null && data.status >= 500`],
    ["a value that is encoded once", GET, http({ url: "${'https://a.test/' + url.encode(input.a)}/u/${url.encode(input.b)}" })],
    ["the winner of a race, once the other is ruled out", `${RACE}; race>end ?has(data.b); race>end ?!has(data.b) =\${data.a}`],
    ["a deadline that an edge tests for", `${DEADLINE}; race>pay ?has(data.ok); race>end ?!has(data.ok); pay>end`],
    ["a deadline that a step tests for", `${DEADLINE}; race>reader; reader>end`, reads("has(data.ok)")],
    ["a race of two people", "start>ask; start>ask2; ask>race.a; ask2>race.b; race>pay; pay>end"],
    ["a pause before a question that races", "start>delay; delay>ask; start>ask2; ask>race.a; ask2>race.b; race>pay; pay>end"],
    ["a join after a race, if its branch has won", "start>x; x>race.x; start>delay; delay>race.late; x>join.x; race>join.r ?has(data.x); race>end ?!has(data.x); join>end"],
    ["a loop whose items are only counted", "start>each; each.item>a; each>end =${size(data)}"],
    ["a process that starts itself under a condition", "start>if; if.yes>again; if.no>end; again>end", AGAIN],
    ["a process that starts itself after a wait", "start>delay; delay>again; again>end", AGAIN],
    ["a published event", "start>form; form>a; a>end", one({ type: "publish", with: { event: "data.changed" } })],
    ["a deadline", "start>a; start>delay; a>end; delay>end"],
    ["a link that is sent", "start>link; link.link>a; link.resumed>end"],
    ["a filter on events from outside", "start>ask; start.bid>end ?data > 5"],
    ["an error that only sometimes is caught", "start>a; a>end; a.error>log ?data.type == 'Busy'; log>end"],
    ["a process that has outputs and no end", "start>a", { outputs: { a: "${steps.a}" } }],
    ["a result after a join", "start>a; start>b; a>join.a; b>join.b; join>end =${[steps.a, steps.b]}"],
    ["a result that is asked for", "start>if; if.yes>a; if.no>reader; a>reader; reader>end", reads("steps.?a.orValue(0)")],
    ["a result behind the same test", "start>if; if.yes>a; if.no>if2; a>if2; if2.yes>reader; if2.no>end; reader>end", reads("steps.a")],
    ["a result from before a loop", "start>a; a>each; each.item>reader; each>end =done", reads("[steps.a, item, index]")],
    ["a result that a wait outlasts", "start>a; start>ask; ask>reader; reader>end", reads("steps.a")],
    ["a name that a macro binds", "start>end =${input.tags.map(item, item.name)}", INPUTS],
    ["a field that the schema leaves open", "start>end =${input.b}", { inputs: { properties: { a: {} }, additionalProperties: true } }],
    ["a form that is handed to an activity", "start>form; form>log; log>a; a>end"],
    ["a division that says what it means", "start>end =${[input.a / 2.0, double(input.a) / input.b, int(input.a / 2), 6 / 3]}"],
    ["a file's name", "start>end =input.csv"],
    ["what is ignored", "start>if; if>end", { metadata: { ignoreWarnings: ["plain-edge"] } }],
    ["what a step ignores", LINE, one({ ...STEPS.log, timeout: "1s", metadata: { ignoreWarnings: ["no-effect"] } })],
  ])("%s", (_, edges, rest = {}) => {
    expect(warningsIn(edges, rest)).toEqual([]);
  });
});

describe("warnings", () => {
  it("stand beside faults, but do not follow from them", () => {
    const { faults, warnings } = checkDefinition(graph("start>if; if>a; a.done>b; b>end"));
    expect([faults.length, warnings.map(({ code }) => code)]).toEqual([1, ["plain-edge"]]);
  });

  it("say how a race is written", () => {
    const findings = (race: object) => {
      const { faults, warnings } = checkDefinition(graph(`${RACE}; race>end`, { steps: { race } }));
      return [...faults, ...warnings].map(({ message }) => message).join(" ");
    };
    expect(findings({ type: "race" })).toContain('Write "type: join", and "join: race"');
    expect(findings({ type: "join", with: { join: "race" } })).toContain('beside "type"');
    expect(findings({ type: "join", with: { mode: "race" } })).toContain('"join: race" beside "type"');
  });

  it("are looked for without a throw in lists that hold no text", () => {
    const odd = [{ toString: 1 }];
    const steps = { switch: { type: "switch", with: { value: "input", cases: odd } } };
    const { faults } = checkDefinition(graph("start>switch; switch.default>end", { steps, inputs: { required: odd } }));
    expect(faults.map(({ pointer }) => pointer)).toEqual(["/inputs", "/steps/switch/with/cases/0"]);
  });

  it("say of a join only what trying every decision confirms", () => {
    const step = fc.tuple(fc.constantFrom("if", "join", "a"), fc.nat(), fc.nat(), fc.boolean(), fc.boolean());
    let warned = 0;
    const property = fc.property(fc.array(step, { minLength: 2, maxLength: 7 }), (specs) => {
      const ids = specs.map(([type], index) => `${type}${index}`);
      const sourceOf = (index: number, pick: number, isYes: boolean) => {
        const id = ids[index - 1 - (pick % (index + 1))] ?? "start";
        return id.startsWith("if") ? `${id}.${isYes ? "yes" : "no"}` : id;
      };
      const feeds = specs.map(([type, first, second, firstIsYes, secondIsYes], index) =>
        [sourceOf(index, first, firstIsYes), sourceOf(index, second, secondIsYes)].slice(0, type === "join" ? 2 : 1),
      );
      const edges = feeds.flatMap((sources, index) =>
        sources.map((source, port) => `${source}>${ids[index]}${sources.length > 1 ? `.p${port}` : ""}`),
      );
      /** How many of its parameters get a value, for each way in which the ifs can decide. */
      const fedAt = (join: string) =>
        Array.from({ length: 2 ** ids.length }, (_, decisions) => {
          const emitted = new Set(["start"]);
          for (const [index, id] of ids.entries()) {
            const outcome = id.startsWith("if") ? `${id}.${decisions & (1 << index) ? "yes" : "no"}` : id;
            if (feeds[index]?.every((source) => emitted.has(source))) emitted.add(outcome);
          }
          return feeds[ids.indexOf(join)]?.filter((source) => emitted.has(source)).length;
        });
      const joins = warningsIn(edges.join("; ")).filter((warning) => warning.startsWith("join"));
      for (const warning of joins) {
        const fed = fedAt(/join\d/.exec(warning)?.[0] ?? "");
        expect(warning.includes("can never") ? !fed.includes(2) : fed.includes(1), warning).toBe(true);
      }
      expect(joins.length > 0).toBe(ids.some((id) => id.startsWith("join") && fedAt(id).includes(1)));
      warned += joins.length;
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
    expect(warned).toBeGreaterThan(20);
  });
});

describe("a run", () => {
  const received = { steps: { a: { type: "waitForEvent", with: { event: "go" } } } };
  const count = { type: "set", with: { variables: { n: "${vars.n + 1}" } } };
  const counting = { variables: { n: 0 }, steps: { count } };
  const again = "?vars.n < 3; count>end ?vars.n >= 3 =${vars.n}";

  // biome-ignore format: a table
  it.each<[string, Record<string, object>, string | undefined, unknown]>([
    ["start>a; a.received>end =${steps.a}", received, "no-value", "failed"],
    ["start>a; a.received>log; log>end =${steps.a}", received, undefined, "went"],
    ["start>a; a.received>end", { ...received, outputs: { said: "${steps.a}" } }, undefined, { said: "went" }],
    ["start>if; if.yes>end; if.no>end", { outputs: { flag: "${steps.if.flag}" } }, undefined, { flag: true }],
    [`start>any.a; any>count; count>any.b ${again}`, counting, "join", null],
    [`start>join.a; start>join.b; join>count; count>join.b ${again}`, counting, "join", null],
    [`start>fork; fork>race.a; fork>delay; delay>race.b; race>count; count>fork ${again}`, { ...counting, steps: { count, fork: { type: "fork" } } }, undefined, 3],
  ])("goes wrong just where a warning says so: %s", async (edges, rest, code, output) => {
    expect(warningsIn(edges, rest).map((warning) => warning.split(" ")[0])).toEqual(code ? [code] : []);
    const { client } = hosted(graph(edges, rest));
    const id = await client.scheduleNewWorkflow("p", { flag: true });
    if (rest.steps === received.steps) await client.raiseEvent(id, "go", "went");
    const state = await client.waitForWorkflowCompletion(id);
    expect(state?.workflowFailureDetails ? "failed" : JSON.parse(state?.serializedOutput ?? "null")).toEqual(output);
  });
});

describe("a process in code", () => {
  function draw(graph: GraphBuilder<undefined, unknown, object, object>) {
    const approve = graph.step("approve", { type: "userTask", with: { title: "Pay?", timeout: "1d" } });
    graph.edge(graph.start, approve.to("input"));
    graph.edge(approve.on("result"), graph.end);
  }

  it("has its warnings with the place of the call, and a runtime logs them once", () => {
    const process = defineProcess("paying", {}, draw);
    const [{ file = "", line = 0, column = 0, ...warning } = {}] = process.warnings;
    expect(warning).toMatchObject({ code: "plain-edge", path: ["edges", 1] });
    expect(
      readFileSync(file, "utf8")
        .split("\n")
        [line - 1]?.slice(column - 1),
    ).toMatch(/^edge\(approve.on/);

    const logged: unknown[] = [];
    const runtime = new WorkflowRuntime({ logger: { service: { ...quiet, warn: (text) => logged.push(text) } } });
    process.registerWith(process.registerWith(runtime));
    expect(logged).toEqual([expect.stringContaining(`warnings.test.ts:${line}:${column}: This edge`)]);
  });

  it("is refused for a warning if it is strict", () => {
    expect(() => defineProcess("paying", { strict: true }, draw)).toThrow(/timed out.*\[plain-edge\]/);
  });

  it("needs no end if it declares no output", () => {
    const logging = (graph: Parameters<typeof draw>[0]) =>
      graph.edge(graph.start, graph.step("log", { type: "log", with: { message: "Hello" } }).to("input"));
    expect(defineProcess("p", {}, logging).warnings).toEqual([]);
    expect(defineProcess("p", { output: z.unknown() }, logging).warnings).toMatchObject([{ code: "no-end" }]);
  });
});
