import { describe, expect, it } from "vitest";
import { charge, codec, codecModule, pay } from "../support/codec.js";
import { request } from "../support/rest.js";
import { startStack } from "../support/stack.js";
import { commandFor, launch } from "./support.js";

async function start() {
  const stack = await startStack({ db: "sqlite" });
  await stack.startWorker({ workflows: [pay], activities: [charge] }, { codec });
  const command = commandFor(stack.address);
  const file = codecModule();
  const perdure = (words: string) => command.inProcess(`${words} --codec ${file}`);
  const stored = async (id: string) => JSON.stringify((await stack.api(`GET /instances/${id}/history`)).body);
  const end = (id: string) => stack.api(`GET /instances/${id}?wait=20s`);
  return { ...stack, command, perdure, stored, end };
}

describe("--codec", () => {
  it("encodes what a command sends, and decodes payloads and failures", async () => {
    const { perdure, stored, end } = await start();
    await perdure('start pay {"card":"bad"} --id first --quiet');
    await perdure('raise first go "urgent"');
    await end("first");
    for (const words of ["get first", "history first", "list"]) expect(await perdure(words)).toContain("card declined");
    expect(JSON.parse(await perdure("get first --json"))).toMatchObject({
      input: { card: "bad" },
      failure: { cause: { message: "card declined", code: "DECLINED", fields: { bank: "North" } } },
    });
    const { events } = JSON.parse(await perdure("history first --json"));
    const { taskId, serializedInput } = events.find(({ type }) => type === "activityScheduled");
    expect(serializedInput).toBe('{"card":"bad"}');

    await perdure(`fork first ${taskId} {"card":"gold"} --id second`);
    expect(await perdure("watch second --json")).toContain("charged gold");
    expect(JSON.parse(await perdure("get second --json")).output).toEqual(["urgent", "charged gold"]);

    await perdure("start pay --id third --quiet");
    await perdure('terminate third "a-duplicate"');
    expect(JSON.parse(await perdure("get third --json")).output).toBe("a-duplicate");
    for (const id of ["first", "second", "third"])
      expect(await stored(id)).not.toMatch(/\\"(card|urgent|a-duplicate)\\"|card declined|charged gold/);
  });

  it("says so if it lacks a key or is no codec", async () => {
    const { perdure, command } = await start();
    await perdure('start pay {"card":"gold"} --id first --quiet');
    const { code, stdout, stderr } = await command.run(`get first --json --codec ${codecModule("two")}`);
    expect([code, JSON.parse(stdout).input]).toEqual([0, { encoded: expect.any(String) }]);
    expect(stderr).toContain('the key "one", which this codec lacks');
    await expect(command.inProcess("get first --codec scripts/layers.js")).rejects.toThrow("must export one codec");
  });
});

it("the REST API takes a payload for a codec's only if it is told to", async () => {
  const { api, end } = await start();
  const input = { encoded: codec.encode('{"card":"gold"}') };
  const outputs: unknown[] = [];
  for (const query of ["?encoded=true", ""]) {
    const { instanceId } = (await api(`POST /instances${query}`, { workflow: "pay", input })).body;
    await api(`POST /instances/${instanceId}/events/go`, 1);
    outputs.push(JSON.parse(codec.decode((await end(instanceId)).body.output.encoded))[1]);
  }
  expect(outputs).toEqual(["charged gold", "charged undefined"]);
  expect((await api("POST /instances?encoded=true", { workflow: "pay", input: 1 })).status).toBe(400);
});

it("the codec server answers only the Studio's origin", async () => {
  const origin = "http://127.0.0.1:3500";
  const server = launch(["codec-server", "--codec", codecModule(), "--port", "0"]);
  await server.until(/Serving/);
  const url = `${/at (\S+)/.exec(server.output.stderr)[1]}/decode`;
  const body = { texts: [codec.encode("42"), "nonsense"] };
  expect((await request("POST", url, body, { origin })).body).toEqual({ texts: ["42", null] });
  expect((await request("POST", url, { texts: [1] }, { origin })).status).toBe(400);
  for (const headers of [{}, { origin: "null" }, { origin: "http://127.0.0.1:3501" }])
    expect((await request("POST", url, body, headers)).status).toBe(403);
});
