import { describe, expect, it } from "vitest";
import { z } from "zod";
import { RUNS_ALL } from "../support/extent.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";

const WORDS = "^([a-z]+ ?)+$";
const LOOKING_AHEAD = "^(?=a)([a-z]+ ?)+$";
/** On a backtracking engine, either pattern would take years with it. */
const NEARLY_WORDS = `${"a".repeat(80)}!`;
const doubling = {
  $defs: Object.fromEntries(
    range(41).map((n) => [
      `d${n}`,
      n === 40 ? { minLength: 1 } : { allOf: range(2).map(() => ({ $ref: `#/$defs/d${n + 1}` })) },
    ]),
  ),
  properties: { name: { $ref: "#/$defs/d0" } },
};
const named = (name: object) => ({ properties: { name } });

async function start(schemaTime = "10s") {
  const stack = await startStack({ db: "sqlite" }, undefined, { limits: { schemaTime } });
  /** Gives the function that submits it. */
  async function form(schema: object, tenant = "default") {
    const api = restOf(stack.sidecar.httpUrl, { "perdure-tenant": tenant });
    expect((await api("PUT /triggers/join", { workflow: "join", form: { title: "Join", schema } })).status).toBe(200);
    const [{ id }] = (await api("GET /tasks")).body.tasks;
    return (data: unknown, headers?: Record<string, string>) => api(`POST /tasks/${id}/complete`, data, headers);
  }
  async function definition(inputs: object) {
    const source = JSON.stringify({ name: "greet", inputs, steps: {}, edges: [{ from: "start", to: "end" }] });
    expect((await stack.api("POST /definitions/greet/publish", { source })).status).toBeLessThan(300);
    return async (input: unknown) => (await stack.api("POST /instances?wait=30s", { workflow: "greet", input })).body;
  }
  return { ...stack, form, definition };
}

describe("a form", () => {
  it("runs a pattern in linear time, for a value, for a field's name and for a long text", async () => {
    const { form } = await start();
    const submit = await form({
      ...named({ pattern: WORDS }),
      patternProperties: { [WORDS]: {} },
      propertyNames: { pattern: WORDS },
    });
    expect((await submit({ name: "ada king" })).status).toBe(200);
    for (const data of [{ name: NEARLY_WORDS }, { [NEARLY_WORDS]: 1 }, { name: `${"a".repeat(200_000)}!` }])
      expect(await submit(data)).toMatchObject({
        status: 422,
        body: { detail: expect.stringContaining("must match pattern") },
      });
  });

  it("keeps Zod's email pattern, back-references and the coercion of HTML fields working", async () => {
    const { form, api } = await start();
    const pair = z.string().regex(/^(\w)\1$/);
    const submit = await form(z.toJSONSchema(z.object({ email: z.email(), pair, age: z.int() })));
    const refused = await submit({ email: ".ada@example.com", pair: "ab", age: 36 });
    expect(refused.body.detail).toMatch(/email: must match pattern.*pair: must match pattern/);
    const { body } = await submit("email=ada%40example.com&pair=aa&age=36", {
      "content-type": "application/x-www-form-urlencoded",
    });
    expect((await api(`GET /instances/${body.instanceId}`)).body.input).toEqual({
      email: "ada@example.com",
      pair: "aa",
      age: 36,
    });
  });

  it("finds a duplicate among very many objects", async () => {
    const submit = await (await start()).form(named({ uniqueItems: true }));
    const name = range(100_000).map((n) => ({ n, same: true }));
    expect(
      (await submit({ name: [...name.slice(0, 2), { same: true, n: 0 }, ...name.slice(2)] })).body.detail,
    ).toContain("duplicate items");
  });

  it.each<[string, object, string]>([
    ["a pattern with look-around", named({ pattern: LOOKING_AHEAD }), NEARLY_WORDS],
    ["references that double forty times", doubling, "ada"],
    ["the format url", named({ format: "url" }), `http://${"a:".repeat(200_000)} `],
  ])("gives up on %s at the time limit, and checks the next submission", async (_, schema, name) => {
    const submit = await (await start("500ms")).form(schema);
    expect(await submit({ name })).toMatchObject({
      status: 400,
      body: { detail: expect.stringContaining("limits.schemaTime") },
    });
    expect((await submit({})).status).toBe(200);
  });

  it.runIf(RUNS_ALL)("of one tenant is checked while another's slow checks fill their queue", async () => {
    const { form } = await start("1s");
    const [loud, quiet] = [
      await form(named({ pattern: LOOKING_AHEAD }), "loud"),
      await form(named({ pattern: LOOKING_AHEAD }), "quiet"),
    ];
    const statuses: number[] = [];
    // Those that still wait at the end of the test are dropped with their sidecar.
    for (const _ of range(400))
      loud({ name: NEARLY_WORDS }).then(
        ({ status }) => statuses.push(status),
        () => {},
      );
    await expect.poll(() => statuses).toContain(429);
    expect((await quiet({ name: "ada" })).status).toBe(200);
    expect(statuses.filter((status) => status !== 429).length).toBeLessThan(100);
  });
});

describe("the input of a definition", () => {
  it("is checked against an ordinary pattern in linear time, without a further step", async () => {
    const { definition, eventsOf } = await start();
    const run = await definition(named({ pattern: WORDS }));
    const { instanceId, failure } = await run({ name: NEARLY_WORDS });
    expect(failure.message).toContain("must match pattern");
    expect(await eventsOf(instanceId, "activityScheduled")).toHaveLength(1);
  });

  it("is checked against any other pattern under the time limit", async () => {
    const run = await (await start("500ms")).definition(named({ pattern: LOOKING_AHEAD }));
    expect((await run({ name: NEARLY_WORDS })).failure.message).toContain("limits.schemaTime");
    expect((await run({ name: "bea" })).failure.message).toContain("must match pattern");
    expect((await run({ name: "ada" })).output).toEqual({ name: "ada" });
  });
});
