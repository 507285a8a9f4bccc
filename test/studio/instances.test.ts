import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { defineEntity } from "../../src/index.js";
import { startStack } from "../support/stack.js";
import { openStudio } from "./studio.js";

const MARKUP = '<img src=x onerror="alert(1)">/?#%';

describe("the Studio", () => {
  it("follows a live instance through an event, a suspension, a task and a restart of the sidecar", async () => {
    const schema = {
      type: "object",
      required: ["code", "amount", "urgent"],
      properties: {
        code: { type: "string", pattern: "^[A-Z]+$" },
        amount: { type: "number" },
        method: { enum: ["card", "voucher"] },
        urgent: { type: "boolean" },
        ship: {
          type: "object",
          required: ["express"],
          properties: { city: { type: "string" }, express: { type: "boolean" } },
        },
        lines: { type: "array", items: { type: "object", properties: { sku: { type: "string" } } } },
      },
    };
    const pack = (ctx, what) => (ctx.attempt === 1 ? Promise.reject(new Error(MARKUP)) : what);
    async function* order(ctx) {
      const what = yield* ctx.waitForExternalEvent("go", { timeout: "1h" });
      yield* ctx.callActivity(pack, what, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
      return yield* ctx.userTask({ title: MARKUP, schema, data: what });
    }
    const { client, sidecar, outputOf } = await startStack(
      { db: "sqlite" },
      { workflows: [order], activities: [pack] },
    );
    await client.scheduleNewWorkflow(order, MARKUP, MARKUP, { tags: { [MARKUP]: MARKUP } });
    const page = await openStudio(sidecar.httpUrl(), "/instances");
    await page.follow(MARKUP);
    await page.sees("the event go");

    await page.button("Suspend").click();
    await page.hasStatus("Suspended");
    await sidecar.restart();
    await client.resumeWorkflow(MARKUP);
    await page.hasStatus("Running");
    await page.button("Raise an event").click();
    await page.getByLabel("Payload").fill('{"boxes": 9007199254740993}');
    await page.sees("too large to stay exact");
    await page.getByLabel("Payload").fill('{"boxes": 2}');
    await page.confirm("Raise");
    await expect
      .poll(page.steps)
      .toEqual([
        "Started",
        "Timer",
        "Suspended",
        "Resumed",
        "Got go",
        "pack failed",
        "Timer",
        "pack attempt 2",
        MARKUP,
      ]);
    await page.getByRole("option", { name: /pack failed/ }).click();
    await page.sees(`Error: ${MARKUP}`);

    await page.getByRole("region", { name: "Waiting for" }).getByRole("link").click();
    await page.getByLabel("Code").fill("small");
    await page.getByLabel("Amount").pressSequentially("12.05");
    await page.getByLabel("Method").selectOption("voucher");
    await page.getByLabel("City").fill("Oslo");
    await page.button("Add to Lines").click();
    await page.getByLabel("Sku").fill("A-1");
    await page.button("Complete").click();
    await expect.poll(() => page.getByLabel("Code").getAttribute("aria-invalid")).toBe("true");
    await page.getByLabel("Code").fill("BIG");
    await page.button("Complete").click();
    await page.sees("No open tasks");
    expect(await outputOf(MARKUP)).toEqual({
      code: "BIG",
      amount: 12.05,
      method: "voucher",
      urgent: false,
      ship: { city: "Oslo", express: false },
      lines: [{ sku: "A-1" }],
    });
    expect(await page.locator('img[src="x"]').count()).toBe(0);
  });

  it("says why a run failed or stalled, and repairs it", async () => {
    let isBroken = true;
    const charge = (_, cents) => (isBroken ? Promise.reject(new RangeError("The bank is closed")) : cents);
    const calling = (name) =>
      async function* checkout(ctx) {
        return yield* ctx.callActivity(name, 100);
      };
    const { client, sidecar, startWorker, untilEvents } = await startStack({ db: "sqlite" });
    const worker = await startWorker({ workflows: [calling("charge")], activities: [charge] });
    await client.runWorkflow("checkout", null, { instanceId: "broken" }).catch(() => {});
    const page = await openStudio(sidecar.httpUrl());
    await page.follow("checkout");
    await page.sees("RangeError: The bank is closed");
    isBroken = false;
    await page.button("Rewind").click();
    await page.confirm("Rewind");
    await page.hasStatus("Completed");
    await expect.poll(page.steps).toEqual(["Started", "charge", "Completed"]);
    await page.getByLabel("Execution").selectOption("1");
    await expect.poll(page.steps).toEqual(["Started", "charge failed", "Failed"]);
    const [download] = await Promise.all([page.waitForEvent("download"), page.button("Export the history").click()]);
    expect(JSON.parse(readFileSync(await download.path(), "utf8")).at(-1)).toMatchObject({ status: "FAILED" });

    await page.getByLabel("Execution").selectOption("2");
    await page.getByRole("option", { name: /charge(?! failed)/ }).click();
    await page.button("Fork from this step").click();
    await page.getByRole("dialog").getByLabel("Input").fill("250");
    await page.confirm("Fork");
    await page.sees("This is the copy");
    await page.button("Input and output").click();
    await expect.poll(() => page.getByRole("figure", { name: "Output" }).innerText()).toContain("250");

    await worker.stop();
    const former = await startWorker({ workflows: [calling("chrage")] });
    await client.scheduleNewWorkflow("checkout", null, "stuck");
    await untilEvents("stuck", "activityScheduled", 1);
    await page.follow("Overview");
    await page.sees(/The activity chrage: 1 waiting/);
    await former.stop();
    await startWorker({ workflows: [calling("charge")] });
    await client.raiseEvent("stuck", "wake");
    await page.goto(`${sidecar.httpUrl()}/#/instances/stuck`);
    await expect
      .poll(() => page.getByRole("definition").allInnerTexts())
      .toEqual(['activity "chrage"', 'activity "charge"']);
  });

  it("keeps filters in the URL, acts in bulk, and manages schedules and entities", async () => {
    const counter = defineEntity("counter", () => ({ n: 0 }), {
      add: (ctx, n) => Object.assign(ctx.state, { n: ctx.state.n + n }),
    });
    const { client, sidecar, statusOf } = await startStack({ db: "sqlite" }, { entities: [counter] });
    await Promise.all(Array.from({ length: 60 }, (_, n) => client.scheduleNewWorkflow("import", null, `import-${n}`)));
    await client.scheduleNewWorkflow("export", null, "export-1");
    await client.signalEntity(counter.withKey("a@b/c"), "add", 1);
    const page = await openStudio(sidecar.httpUrl(), "/instances");
    await page.sees("export-1");
    await page.keyboard.press("/");
    await page.keyboard.type("import-");
    await page.waitForURL(/id=import-$/);
    await page.button("Pending").click();
    await client.suspendWorkflow("import-0");
    await page.reload();
    await page.button("Show more").click();
    await expect.poll(() => page.locator("tbody tr").count()).toBe(59);
    await page.getByLabel("Select import-7").check();
    await page.button("Terminate").click();
    await page.button("All that match the filters").click();
    await page.button("Terminate 59 instances").waitFor();
    await client.resumeWorkflow("import-0");
    await page.button("Terminate 59 instances").click();
    await page.sees("Nothing was done");
    await page.confirm("Terminate 60 instances");
    await page.sees("No instance matches");
    expect([await statusOf("import-0"), await statusOf("export-1")]).toEqual(["TERMINATED", "PENDING"]);

    await page.follow("Schedules");
    await page.button("New schedule").click();
    for (const [label, text] of Object.entries({ Id: "nightly", Workflow: "export", When: "0 3 * * *" }))
      await page.getByLabel(label).fill(text);
    await page.confirm("Create");
    await page.button("Pause nightly").click();
    await page.sees("Paused");
    await page.button("Run nightly now").click();
    await page.sees('No connected worker has registered workflow "export"');

    await page.follow("Entities");
    await page.button("Signal a@b/c").click();
    await page.getByLabel("Operation").fill("add");
    await page.getByLabel("Input").fill("41");
    await page.confirm("Send");
    await page.sees('{"n":42}');
    await page.follow("Audit log");
    await page.sees("pauseTrigger");
  });

  it("draws only the steps in view of a history of 100,000 events, and finds one among them", async () => {
    async function* long(ctx) {
      yield* ctx.whenAll(Array.from({ length: 50_000 }, () => ctx.createTimer(0)));
      yield* ctx.userTask({ title: "The needle" });
    }
    const { client, sidecar } = await startStack({ db: "sqlite" }, { workflows: [long] });
    await client.scheduleNewWorkflow(long, null, "long");
    const page = await openStudio(sidecar.httpUrl(), "/instances/long");
    await page.sees(/^100,0\d\d events/);
    await expect
      .poll(async () => {
        await page.getByRole("listbox").press("End");
        return page.getByRole("complementary", { name: "Step" }).innerText();
      })
      .toContain("The needle");
    expect((await page.steps()).length).toBeLessThan(100);
    await page.getByLabel("Find a step").fill("needle");
    await expect.poll(page.steps).toEqual(["The needle"]);
  });
});
