// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow } from "../../src/index.js";
import { startSecured } from "../support/secured.js";
import { allCalls, calling, edges, heldActivity, published } from "./support.js";

describe("the record of a process's calls", () => {
  it("has every call with its input, outcome, attempts and times, and the variables", async () => {
    const pay = heldActivity("pay");
    const plain = defineWorkflow("plain", function* () {});
    const { client, api, failureOf } = await published(
      { db: "sqlite" },
      { activities: [pay.activity], workflows: [plain] },
      {
        name: "order",
        variables: { total: 0 },
        steps: {
          each: { type: "forEach", with: { items: "input" } },
          add: { type: "set", with: { variables: { total: "${vars.total + item}" } } },
          large: { type: "if", with: { condition: "vars.total > 10" } },
          pay: calling("pay", "${vars.total}", {
            retry: { maxAttempts: 3, initialDelay: "1ms", backoff: 1e7, maxDelay: "1d" },
          }),
        },
        edges: edges("start>each each.item>add each>large large.yes>pay pay>end"),
      },
    );
    const id = await client.scheduleNewWorkflow("order", [5, 7]);
    for (const attempt of [1, 2]) (await pay.runOf(12, attempt)).end(new Error(`Down ${attempt}.`));
    await expect.poll(async () => (await allCalls(client, id)).at(-1)?.attempts.length).toBe(3);
    const { calls, variables, cursor } = (await api(`GET /instances/${id}/calls`)).body;
    expect([variables, cursor]).toEqual([{ total: 12 }, undefined]);
    expect(calls).toMatchObject([
      {
        step: "each",
        type: "forEach",
        state: "done",
        input: [5, 7],
        output: [null, null],
        events: ["item"],
        iteration: [],
      },
      { step: "add", iteration: [0], input: 5, settings: { variables: { total: 5 } }, attempts: [{ number: 1 }] },
      { step: "add", iteration: [1], input: 7, settings: { variables: { total: 12 } } },
      { step: "large", settings: { condition: true }, events: ["yes"] },
      {
        step: "pay",
        state: "retrying",
        settings: { name: "pay", input: 12 },
        attempts: [
          { number: 1, error: { message: "Down 1." } },
          { number: 2, error: { message: "Down 2." } },
          { number: 3 },
        ],
      },
    ]);
    const [, second, third] = calls.at(-1).attempts;
    expect(Date.parse(third.startedAt) - Date.parse(second.endedAt)).toBeGreaterThan(3_600_000);
    expect(new Set(calls.map(({ id }) => id)).size).toBe(5);
    expect(await allCalls(client, id, { pageSize: 2 })).toEqual(calls);

    await client.scheduleNewWorkflow("order", 1, "broken");
    await failureOf("broken");
    expect(await allCalls(client, "broken")).toMatchObject([
      { step: "each", state: "failed", error: { type: "InvalidArgumentError" } },
    ]);
    await client.runWorkflow(plain, undefined, { instanceId: "plain" });
    await expect(client.getStepCalls("plain")).rejects.toThrow(/is no process/);
    await expect(client.getStepCalls(id, { cursor: "first" })).rejects.toThrow(/no cursor/);
  });

  it("hides secret fields from a viewer, also where a step has their values without their names", async () => {
    const { root, caller } = await startSecured("sqlite", { auth: { secretFields: ["cards", "pin"] } } as never);
    await root.work({ activities: [defineActivity("echo", (_, input: unknown) => input)] });
    const source = {
      name: "charge",
      continueAfter: 2,
      variables: { pin: "${input.pin}", copy: "${input.pin}" },
      steps: {
        each: { type: "forEach", with: { items: "input.cards" } },
        note: { type: "log", with: { message: "Charging ${item} for ${input.name}", level: "debug" } },
        link: { type: "resumeLink" },
        mail: calling("echo"),
      },
      edges: edges("start>each each.item>note each>link link.link>mail link.resumed>end"),
    };
    await root.api("POST /definitions/charge/publish", { source });
    const id = await root.client.scheduleNewWorkflow("charge", { name: "Ada", cards: ["4111-1111"], pin: 987654 });
    await expect
      .poll(async () => (await allCalls(root.client, id)).at(-1))
      .toMatchObject({ step: "mail", state: "done" });
    const url = (await allCalls(root.client, id)).at(-1)?.input as string;
    const secrets = new RegExp(`4111-1111|987654|${url.split("/").at(-1)}`, "g");
    expect(new Set(JSON.stringify(await allCalls(root.client, id)).match(secrets)).size).toBe(3);

    const viewer = await caller("viewer");
    const calls = await allCalls(viewer.client, id);
    expect(calls.find(({ step }) => step === "note")?.settings).toMatchObject({ message: "Charging [hidden] for Ada" });
    const read = async (path: string) => (await viewer.api(`GET /instances/${id}${path}`)).body;
    const { input, execution } = await read("");
    expect(input).toEqual({ name: "Ada", cards: "[hidden]", pin: "[hidden]" });
    const seen = [
      calls,
      await read(`/calls?cursor=${execution}.0`),
      await read("/history"),
      await read("/history?execution=2"),
    ];
    expect(JSON.stringify(seen)).not.toMatch(secrets);
    for (const query of ["perdure.calls", "perdure.migration"])
      await expect(viewer.client.queryWorkflow(id, query, {})).rejects.toThrow(/sidecar's own use/);
  });
});
