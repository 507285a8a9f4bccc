import { describe, expect, it } from "vitest";
import { watch } from "../process-graphs/support.js";
import { freePort } from "../support/ports.js";
import { AUDIENCE, startProvider } from "../support/provider.js";
import { startSecured } from "../support/secured.js";
import { inspect } from "../support/stack.js";
import { openStudio } from "./studio.js";

const sections = (page) => page.getByRole("navigation").getByRole("link").allInnerTexts();

describe("signing in to the Studio", () => {
  it("takes an API key, shows only what its role may do, and ends with it", async () => {
    const { sidecar, caller, root } = await startSecured();
    const viewer = await caller("viewer");
    await root.client.scheduleNewWorkflow("report", null, "weekly");
    const page = await openStudio(sidecar.httpUrl(), "/instances/weekly");
    for (const [key, outcome] of [
      ["wrong", "The API key is not valid."],
      [viewer.apiKey, "Pending"],
    ]) {
      await page.getByLabel("API key").fill(key);
      await page.keyboard.press("Enter");
      await page.sees(outcome);
    }
    expect(await sections(page)).toEqual(["Overview", "Instances", "Inbox", "Definitions", "Schedules", "Entities"]);
    for (const name of ["Raise an event", "Suspend", "Terminate"]) expect(await page.button(name).count()).toBe(0);

    await root.api(`DELETE /keys/${viewer.id}`);
    await page.sees("Sign in to Perdure");
    await page.sees("The API key has been revoked.");
  });

  it("names who started an instance, completed its task and ended it", async () => {
    const { sidecar, caller, root } = await startSecured();
    const { client } = await caller("operator", { name: "<b>ada</b>" });
    async function* approval(ctx) {
      yield* ctx.userTask({ title: "Approve" });
      yield* ctx.waitForExternalEvent("never");
    }
    await root.work({ workflows: [approval] });
    await client.scheduleNewWorkflow(approval, null, "a");
    const { id } = await watch(client).taskTitled("Approve");
    await client.userTasks.complete(id, {}, { user: "carol" });
    await inspect(client).untilEvents("a", "taskCompleted", 1);
    await root.client.terminateWorkflow("a");

    const page = await openStudio(sidecar.httpUrl(), "/instances/a");
    await page.getByLabel("API key").fill(root.apiKey);
    await page.keyboard.press("Enter");
    await page.sees(/Started .* by <b>ada<\/b>/);
    await page.sees("Ended by apiKey");
    await page.getByRole("option", { name: "Approve" }).click();
    await page.sees("<b>ada</b> on behalf of carol");
    await page.goto(`${sidecar.httpUrl()}/#/inbox/${id}`);
    await page.sees("Completed by <b>ada</b> on behalf of carol");
  });

  it("goes through an OpenID provider with PKCE, and back to where it began", async () => {
    const httpPort = await freePort();
    const httpUrl = `http://127.0.0.1:${httpPort}`;
    const { issuer } = await startProvider({ clerk: { roles: ["participant"] } }, `${httpUrl}/`);
    const { root } = await startSecured("sqlite", {
      httpPort,
      oidc: { issuer, audience: AUDIENCE, clientId: "studio" },
    });
    async function* asks(ctx) {
      ctx.userTask({ title: "Not for the clerk", assignee: "boss" });
      return yield* ctx.userTask({ title: "Count the stock", assignee: "clerk", schema: { type: "integer" } });
    }
    await root.work({ workflows: [asks] });
    const answered = root.client.runWorkflow(asks);

    const page = await openStudio(httpUrl, "/inbox?view=open", issuer);
    const asking = page.waitForRequest(/code_challenge_method=S256/);
    await page.getByRole("button", { name: "Continue with" }).click();
    await asking;
    await page.locator("[name=login]").fill("clerk");
    await page.locator("[name=password]").fill("any");
    await page.keyboard.press("Enter");
    await page.button("Continue").click();
    await page.getByRole("link", { name: "Count the stock" }).waitFor();
    expect([page.url(), await sections(page)]).toEqual([`${httpUrl}/#/inbox?view=open`, ["Inbox"]]);
    expect(await page.getByText("Not for the clerk").count()).toBe(0);

    await page.getByRole("link", { name: "Count the stock" }).click();
    await page.button("Claim").click();
    await page.sees("Claimed by clerk");
    await page.getByLabel("Answer").fill("7");
    await page.button("Complete").click();
    expect(await answered).toBe(7);
    await page.button("Sign out").click();
    await page.sees("Sign in to Perdure");
  });
});
