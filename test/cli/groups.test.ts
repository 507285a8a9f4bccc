import { expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { ROOT_KEY, startSecured } from "../support/secured.js";
import { startStack } from "../support/stack.js";
import { commandFor } from "./support.js";

const DB = { db: "sqlite" } as const;

it("takes a schedule from set to delete, and leaves other triggers alone", async () => {
  function* report() {}
  const { address, client } = await startStack(DB, { workflows: [report] });
  const { inProcess } = commandFor(address);
  await client.triggers.put("hook", { workflow: "report", event: "ordered" });

  const rule = ["--cron", "0 3 * * *", "--time-zone", "Asia/Tokyo"];
  expect(await inProcess(["schedules", "set", "nightly", "report", "7", ...rule])).toMatch(
    /Input +7\nNext +\S+ \d\d:\d\d:00 \(in /,
  );
  await inProcess("schedules pause nightly");
  expect(await inProcess("schedules list")).toMatch(
    /^ID.*\nnightly +report +0 3 \* \* \* \(Asia\/Tokyo\) +paused +-\n$/,
  );
  await inProcess("schedules resume nightly");
  expect(await inProcess("schedules get nightly")).toMatch(/State +active/);
  const id = (await inProcess("schedules run nightly")).trim();
  expect(await client.getWorkflowState(id)).toMatchObject({ name: "report", serializedInput: "7" });

  await inProcess("schedules delete nightly");
  await expect(inProcess("schedules delete hook")).rejects.toThrow("not a schedule");
  await expect(inProcess("schedules set hook report --every 5m")).rejects.toThrow("not a schedule");
  expect(await client.triggers.list()).toMatchObject([{ id: "hook", event: "ordered" }]);
});

it("shows a task's form, and completes it as the user who claimed it", async () => {
  const schema = { type: "object", required: ["amount"], properties: { amount: { type: "number", maximum: 500 } } };
  async function* refund(ctx: WorkflowContext) {
    return yield* ctx.userTask({ title: "Approve", schema });
  }
  const { address, client, untilEvents, outputOf } = await startStack(DB, { workflows: [refund] });
  const { inProcess } = commandFor(address);
  await client.scheduleNewWorkflow(refund, undefined, "a");
  await untilEvents("a", "userTaskCreated", 1);

  const id = (await inProcess("tasks list --instance a --quiet")).trim();
  await inProcess(`tasks claim ${id} --user clerk`);
  await inProcess(`tasks release ${id}`);
  await inProcess(`tasks claim ${id} --user editor`);
  expect(await inProcess(`tasks get ${id}`)).toMatch(/Claimed by +editor\n.*amount: number, required, maximum 500/s);
  await inProcess(`tasks complete ${id} {"amount":9} --user editor`);
  expect(await outputOf("a")).toEqual({ amount: 9 });
});

it("makes a key for another tenant, which works until it is revoked", async () => {
  const { sidecar, callerWith } = await startSecured();
  const { run, inProcess } = commandFor(sidecar.address, { PERDURE_API_KEY: ROOT_KEY });
  const { stdout, stderr } = await run(
    "keys create checkout --role worker --role operator --expires-in 90d --tenant acme",
  );
  const key = stdout.trim();
  expect(stderr).not.toContain("warning");
  expect((await callerWith(key).api("GET /me")).body).toMatchObject({
    tenant: "acme",
    roles: ["worker", "operator"],
    expiresAt: expect.any(String),
  });

  await inProcess(`keys revoke ${/Made key (\S+)/.exec(stderr)?.[1]} --tenant acme`);
  expect(await inProcess("keys list --tenant acme")).toMatch(/checkout +acme +worker,operator .* revoked\n/);
  expect(await run("list", { env: { PERDURE_API_KEY: key } })).toMatchObject({ code: 6 });
});

it("warns that a key protects nothing on a sidecar without authentication", async () => {
  const { address } = await startStack(DB);
  const { stdout, stderr } = await commandFor(address).run("keys create all --role admin --tenant * --json");
  expect(JSON.parse(stdout)).toMatchObject({ tenant: "*", key: expect.any(String) });
  expect(stderr).toMatch(/^warning: This sidecar has no authentication/);
});

it("publishes a definition through its draft, and names the line of a fault", async () => {
  const source =
    "# Greets.\nname: greet\nsteps:\n  say: { type: log, with: { message: hi } }\nedges:\n  - { from: start, to: say }\n  - { from: say, to: end }\n";
  const { address, api } = await startStack(DB);
  const { run, perdure, inProcess } = commandFor(address);
  expect(await run("definition publish -", { stdin: source.replace("log", "lgo") })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^stdin:4:\d+: .*"lgo"/),
  });
  await perdure("definitions save -", { stdin: Buffer.from(`\ufeff${source.replaceAll("\n", "\r\n")}`, "utf16le") });
  expect(await inProcess("definitions publish --draft greet")).toBe('Published "greet" as version 1.\n');
  expect(await inProcess("definitions get greet")).toBe(source);
  expect(await inProcess("definitions list")).toMatch(/\ngreet +1 +- /);
  expect(await inProcess("definitions versions greet --quiet")).toBe("1\n");
  expect(await inProcess("definitions steps")).toMatch(/^log +Data/m);
  const endless = { stdin: source.replace("  - { from: say, to: end }\n", "") };
  expect(await run("definitions publish - --strict", endless)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^stdin:4:3: The path stops at "say".*\n.*nothing was published/),
  });
  expect(await run("definitions publish -", endless)).toMatchObject({
    stdout: 'Published "greet" as version 2.\n',
    stderr: expect.stringMatching(/^stdin:4:3: warning: The path stops at "say".* \[no-end\]\n$/),
  });
  await inProcess("definitions delete greet --yes");
  expect((await api("GET /definitions")).body.definitions).toEqual([]);
});
