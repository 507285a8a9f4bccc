// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { codec } from "../support/codec.js";
import { newClient, startStack } from "../support/stack.js";

const CARD = { number: "4242", limit: 5 };
const activity = (name: string, input?: unknown) => ({ type: "activity", with: { name, input } });

/** Its steps run in their order. */
function chain(steps: Record<string, object>, more: object = {}) {
  const ids = ["start", ...Object.keys(steps), "end"];
  return { steps, edges: ids.slice(1).map((to, index) => ({ from: ids[index], to })), ...more };
}

async function start() {
  const { api, address, startWorker } = await startStack({ db: "sqlite" });
  const sent: unknown[] = [];
  const lookUp = () => CARD;
  const send = (_, input) => sent.push(input);
  const decline = () => Promise.reject(Object.assign(new Error("card declined"), { code: "DECLINED" }));
  async function* wrap(ctx, input) {
    yield* ctx.createTimer(0);
    return { wrapped: input };
  }
  await startWorker({ workflows: [wrap], activities: [lookUp, send, decline] }, { codec });
  const client = newClient({ address, codec });
  let count = 0;
  async function publish(definition: object) {
    const name = `flow${++count}`;
    const { status, body } = await api(`POST /definitions/${name}/publish`, {
      source: JSON.stringify({ name, ...definition }),
    });
    expect(status, JSON.stringify(body)).toBeLessThan(300);
    return name;
  }
  const run = async (definition: object, input?: unknown) =>
    (await api("POST /instances?wait=20s", { workflow: await publish(definition), input })).body;
  const decoded = async (instanceId: string) =>
    JSON.parse((await client.waitForWorkflowCompletion(instanceId)).serializedOutput);
  return { api, client, sent, publish, run, decoded };
}

describe("a definition whose workers have a codec", () => {
  it("passes a result on to a child and to its own output, through variables and a continue-as-new", async () => {
    const { run, decoded } = await start();
    const steps = {
      card: activity("lookUp"),
      keep: { type: "set", with: { variables: { card: "${data}" } } },
      child: { type: "workflow", with: { name: "wrap", input: "${has(steps.card) ? [vars.card][0] : null}" } },
    };
    const instance = await run(chain(steps, { variables: { card: null }, continueAfter: 1 }));
    expect(instance).toMatchObject({ status: "COMPLETED", output: { encoded: expect.any(String) } });
    expect(instance.execution).toBeGreaterThan(1);
    expect(await decoded(instance.instanceId)).toEqual({ wrapped: CARD });
  });

  it("passes on the encoded input and events of a client", async () => {
    const { client, publish, sent, decoded } = await start();
    const wait = { type: "waitForEvent", with: { event: "go" } };
    const id = await client.scheduleNewWorkflow(
      await publish(chain({ first: activity("send"), wait, second: activity("send") })),
      CARD,
    );
    await client.raiseEvent(id, "go", "now");
    expect([await decoded(id), sent]).toEqual([2, [CARD, "now"]]);
  });

  it("fails, naming the codec, wherever it would have to read a result", async () => {
    const { run, sent } = await start();
    const conditions = [
      "data",
      "data.limit > 1",
      "has(data.limit)",
      "data.?limit.orValue(0) > 1",
      "data == 5",
      "data != null",
      "[data] == [5]",
      "5 in [data]",
      "'limit' in data",
      "size(data) > 0",
      "data.exists(key, true)",
      "data - 1 > 0",
      "!data",
      "type(data) == map",
      "data.matches('a')",
    ];
    const uses = [
      ...conditions.map((condition) => ({ type: "if", with: { condition } })),
      { type: "log", with: { message: "Got ${data}" } },
      { type: "respond", with: { body: { card: "${data}" } } },
      activity("send", { card: "${data}" }),
    ];
    for (const use of uses) {
      const { status, failure } = await run(chain({ card: activity("lookUp"), use }));
      expect([status, failure?.message], JSON.stringify(use)).toEqual(["FAILED", expect.stringContaining("codec")]);
    }
    expect(sent).toEqual([]);
  });

  it("fails, naming the codec, if an encoded input has a schema to fit", async () => {
    const { client, publish } = await start();
    const id = await client.scheduleNewWorkflow(await publish(chain({}, { inputs: { type: "object" } })), CARD);
    expect((await client.waitForWorkflowCompletion(id)).workflowFailureDetails.getErrorMessage()).toContain("codec");
  });

  it("takes an error's edge by its type, and does not compare its encoded message or code", async () => {
    const { run } = await start();
    const handling = (when: string) => ({
      steps: { pay: activity("decline") },
      edges: [
        { from: "start", to: "pay" },
        { from: "pay", event: "error", when, to: "end", data: "handled" },
      ],
    });
    expect((await run(handling("data.type == 'Error'"))).output).toBe("handled");
    for (const when of ["data.message.contains('declined')", "data.?code.orValue('') == 'DECLINED'"])
      expect((await run(handling(when))).failure.message).toContain("codec");
  });

  it("has no worker decode a ciphertext that came as data", async () => {
    const { run, sent } = await start();
    const { output: copied } = await run(chain({ card: activity("lookUp") }));
    const asText = ` ${JSON.stringify(copied)}`;
    const steps = {
      card: activity("lookUp"),
      given: activity("send", "${input}"),
      built: activity("send", "${ {'encoded': input.encoded} }"),
      written: activity("send", copied),
      text: activity("send", asText),
    };
    expect((await run(chain(steps, { continueAfter: 1 }), copied)).status).toBe("COMPLETED");
    expect(sent).toEqual([copied, copied, copied, asText]);
  });
});
