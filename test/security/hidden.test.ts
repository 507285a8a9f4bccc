import { describe, expect, it } from "vitest";
import { startSecured } from "../support/secured.js";
import { inspect } from "../support/stack.js";

const each = (text: string, write: (code: number) => string) => [...Buffer.from(text)].map(write).join("");
const hex = (code: number) => code.toString(16).padStart(2, "0");
const base64 = (text: string) => Buffer.from(text).toString("base64");
const ENCODINGS: Record<string, (text: string) => string> = {
  "nothing else": (text) => text,
  "three URL escapes": (text) => `/click?to=${encodeURIComponent(encodeURIComponent(encodeURIComponent(text)))}`,
  "an escape for each character": (text) => each(text, (code) => `%25${hex(code)}`),
  "JSON in JSON": (text) => JSON.stringify({ mail: JSON.stringify([text]) }),
  "JSON in a sentence": (text) => `It sent ${JSON.stringify(text)} twice`,
  "JSON escapes": (text) => `"${each(text, (code) => `\\u00${hex(code)}`)}"`,
  "HTML entities": (text) => `<a href="${each(text, (code) => `&amp;#${code};`)}">`,
  "quoted-printable": (text) => text.replaceAll("=", "=3D").replace(/.{7}/g, "$&=\r\n"),
  "base64 in a path": (text) => `https://example.com/c/${base64(`x ${text}`)}`,
  "base64 in lines": (text) => base64(`Hello ${text}`).replace(/.{20}/g, "$&\r\n"),
  "base64url in an escape": (text) => encodeURIComponent(`a.${Buffer.from(base64(text)).toString("base64url")}.b`),
  hex: (text) => `f${each(text, hex)}`,
};

async function* keeps(ctx) {
  ctx.setCustomStatus(yield* ctx.createResumeLink("go"));
  yield* ctx.callActivity("echo", { user: "dana", password: "sesame" });
  yield* ctx.userTask({ title: "Approve" });
}
const echo = (_, value) => value;

async function setUp() {
  const site = await startSecured("sqlite", { auth: { secretFields: ["password"] } });
  await site.root.work({ workflows: [keeps], activities: [echo] });
  const instanceId = await site.root.client.scheduleNewWorkflow(keeps);
  await expect.poll(async () => (await site.root.client.userTasks.list()).tasks).toHaveLength(1);
  const link: string = (await site.root.api(`GET /instances/${instanceId}`)).body.customStatus;
  /** What this role reads of an input, through REST and through the native stream. */
  async function readsOf(role: string, input: unknown) {
    const id = await site.root.client.scheduleNewWorkflow("idle", input);
    const { api, client } = await site.caller(role);
    return [
      (await api(`GET /instances/${id}`)).body.input,
      JSON.parse((await client.getWorkflowState(id)).serializedInput),
    ];
  }
  return { ...site, instanceId, link, token: link.slice(-40), readsOf };
}

const encoded = (text: string) =>
  Object.fromEntries(Object.entries(ENCODINGS).map(([name, write]) => [name, write(text)]));
const ALL_HIDDEN = Object.fromEntries(
  Object.keys(ENCODINGS).map((name) => [name, expect.stringContaining("[hidden]")]),
);

describe("what is hidden", () => {
  it("includes a link's token in every encoding, alone and as a key", async () => {
    const { link, token, readsOf } = await setUp();
    for (const text of [link, token]) expect(await readsOf("viewer", encoded(text))).toEqual([ALL_HIDDEN, ALL_HIDDEN]);
    const shown = { "to [hidden]": `x[hidden]y ${link.replace(token, "[hidden]")}` };
    expect(await readsOf("viewer", { [`to ${token}`]: `x${token}y ${link}` })).toEqual([shown, shown]);
  });

  it.each(['{"user":"dana","Password":"sesame"}', "user=dana&password=sesame"])(
    "includes a secret field of %s in every encoding",
    async (text) => {
      const reads = await (await setUp()).readsOf("operator", encoded(text));
      expect(reads).toEqual([ALL_HIDDEN, ALL_HIDDEN]);
      expect(JSON.stringify(reads)).not.toContain("sesame");
    },
  );

  it("is nothing else, however it is encoded and however large", async () => {
    const { readsOf } = await setUp();
    const noise = Buffer.from(crypto.getRandomValues(new Uint8Array(60_000)));
    const input = {
      ...encoded('{"user":"dana","hint":"a password: long"} /resume/cv.pdf?oldpassword=1'),
      ids: Array.from({ length: 100 }, () => crypto.randomUUID()),
      files: [noise.toString("base64"), noise.toString("hex")],
    };
    expect(await readsOf("viewer", input)).toEqual([input, input]);
  });

  it("includes text that is made to be slow to search", async () => {
    const { readsOf, token } = await setUp();
    const input = `${"Zaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa".repeat(30_000)}${token}`;
    expect(await readsOf("viewer", input)).toEqual(["[hidden]", "[hidden]"]);
  });
});

describe('"[hidden]"', () => {
  it("is refused wherever it would be stored", async () => {
    const { root, caller, instanceId, link } = await setUp();
    const operator = await caller("operator");
    const [{ taskId, serializedInput }] = await inspect(operator.client).eventsOf(instanceId, "activityScheduled");
    const read = JSON.parse(serializedInput);
    expect(read).toEqual({ user: "dana", password: "[hidden]" });
    const [task] = (await root.client.userTasks.list()).tasks;
    await root.api("PUT /triggers/on", { workflow: "idle", event: "news" });
    await root.api("PUT /triggers/hook", { workflow: "idle", http: { method: "POST", path: "/in" } });

    const answers = [
      await operator.api(`POST /instances/${instanceId}/fork`, { taskId, input: read }),
      await operator.api("POST /instances", { workflow: "idle", input: [{ text: serializedInput }] }),
      await operator.api("POST /instances", { workflow: "idle", input: "user=dana&password=[hidden]" }),
      await operator.api("POST /instances", { workflow: "idle", input: "https://example.com/resume/[hidden]" }),
      await operator.api(`POST /instances/${instanceId}/events/go`, read),
      await operator.api(`POST /instances/${instanceId}/updates/set`, read),
      await operator.api(`POST /instances/${instanceId}/terminate`, { output: read }),
      await operator.api("POST /events", { name: "news", data: read }),
      await operator.api("POST /entities/user/dana/signals/set", read),
      await operator.api("POST /links/use", { url: link, payload: read }),
      await operator.api(`POST /tasks/${task.id}/complete`, read),
      await operator.api("POST /hooks/in", read),
      await root.api("PUT /triggers/form", { workflow: "idle", form: { title: "Log in", data: read } }),
      await root.api("PUT /definitions/login/draft", { source: { name: "login", variables: read } }),
    ];
    expect(answers.map(({ body }) => body.detail)).toEqual(
      answers.map(() => expect.stringContaining("cannot be stored")),
    );
    await expect(operator.client.scheduleNewWorkflow("idle", read)).rejects.toThrow("cannot be stored");
  });

  it("is ordinary text as part of a value, and where no field is secret", async () => {
    const { root } = await setUp();
    expect((await root.api("POST /instances", { workflow: "idle", input: "p[hidden] {}" })).status).toBe(201);
    const plain = await startSecured();
    expect((await plain.root.api("POST /instances", { workflow: "idle", input: "[hidden]" })).status).toBe(201);
  });
});
