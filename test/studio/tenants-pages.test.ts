import { describe, expect, it } from "vitest";
import { defineWorkflow, type HttpRequest, type WorkflowContext } from "../../src/index.js";
import { openPage } from "../support/browser.js";
import { startSecured } from "../support/secured.js";
import { openStudio } from "./studio.js";

const ROOT = "/tenants/shop/hooks";
const READS_CREDENTIAL = `
  let seen;
  try { seen = sessionStorage.getItem("perdure.credential") } catch (error) { seen = error.name }
  console.log("ran", self.origin, seen)`;
const SCRIPT = `<script xmlns="http://www.w3.org/1999/xhtml">${READS_CREDENTIAL}</script>`;
const FORM = '<form method="post" action="form"><button>Send</button></form>';
const html = (body: string, headers = {}) => ({ body, headers: { "content-type": "text/html", ...headers } });
const scripted = (body: string, type = "text/html", policy: string | string[] = "script-src 'unsafe-inline'") => ({
  body,
  headers: { "Content-Type": type, "Content-Security-Policy": policy },
});

/** The tenant "shop" serves whatever response the test names. */
async function startShop(options = {}) {
  const stack = await startSecured("sqlite", options);
  const responses = [];
  const serves = (ctx: WorkflowContext, { method, params }: HttpRequest) =>
    ctx.respond(method === "POST" ? { body: "Received" } : responses[params.name]);
  const triggers = (["GET", "POST"] as const).map((method) => ({
    http: { method, path: "/:name", role: "public" as const },
  }));
  const admin = await stack.caller("admin", { tenant: "shop" });
  await admin.work({ workflows: [defineWorkflow("serves", serves, { triggers })] });
  const urlOf = (response: object, base = stack.sidecar.httpUrl()) => `${base}${ROOT}/${responses.push(response) - 1}`;
  const under = (host: string) => stack.sidecar.httpUrl().replace("127.0.0.1", host);
  return { ...stack, urlOf, under };
}

async function signIn(page, apiKey: string) {
  await page.getByLabel("API key").fill(apiKey);
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Sign out" }).waitFor();
}

describe("what a tenant serves", () => {
  it("cannot read or clear the Studio's session, whatever its type and headers", async () => {
    const { sidecar, root, urlOf } = await startShop();
    const page = await openPage();
    await page.goto(sidecar.httpUrl());
    await signIn(page, root.apiKey);
    const worker = urlOf({ body: "", headers: { "content-type": "text/javascript", "service-worker-allowed": "/" } });
    const registering = page.evaluate(
      async (url) => (await fetch(url, { headers: { "service-worker": "script" } })).status,
      worker,
    );
    expect(await registering).toBe(403);

    const logged: string[] = [];
    page.on("console", (message) => message.text().startsWith("ran") && logged.push(message.text()));
    for (const response of [
      scripted(SCRIPT),
      scripted(SCRIPT, "text/html", "sandbox allow-scripts allow-same-origin"),
      scripted(SCRIPT, "text/html", ["", "img-src *"]),
      scripted(SCRIPT, "application/xhtml+xml"),
      scripted(`<a>${SCRIPT}</a>`, "text/xml"),
      scripted(`<svg xmlns="http://www.w3.org/2000/svg"><script>${READS_CREDENTIAL}</script></svg>`, "image/svg+xml"),
    ]) {
      await page.goto(urlOf(response));
      await expect
        .poll(() => logged.splice(0), { message: JSON.stringify(response) })
        .toEqual(["ran null SecurityError"]);
    }
    const cookies = ["wide=1; Path=/; Domain=127.0.0.1", `narrow=1; path=${ROOT}/cart`, "plain=1"];
    await page.goto(urlOf(html(SCRIPT, { "Clear-Site-Data": '"*"', "set-cookie": cookies })));
    await page.goto(urlOf(html(SCRIPT, { "content-security-policy": [] })));
    await page.goto(sidecar.httpUrl());
    await page.getByRole("button", { name: "Sign out" }).waitFor();
    expect(logged).toEqual([]);
    const paths = (await page.context().cookies()).map(({ name, path }) => [name, path]);
    expect(Object.fromEntries(paths)).toEqual({ wide: ROOT, narrow: `${ROOT}/cart`, plain: ROOT });
  });

  it("is no script or worker for a page of the Studio's origin", async () => {
    const { sidecar, urlOf } = await startShop();
    const url = urlOf({ body: "self.ran = true", headers: { "content-type": "text/javascript" } });
    const page = await openPage();
    // A page of that origin without the Studio's own policy, which would stop these first.
    await page.route(`${sidecar.httpUrl()}/`, (route) => route.fulfill({ contentType: "text/html", body: "" }));
    await page.goto(sidecar.httpUrl());
    const outcomes = await page.evaluate(`Promise.allSettled([
      fetch("${url}").then((answer) => answer.ok || Promise.reject()),
      import("${url}"),
      navigator.serviceWorker.register("${url}"),
    ]).then((all) => all.map(({ status }) => status))`);
    expect(outcomes).toEqual(["fulfilled", "rejected", "rejected"]);
  });

  it("can post its form if it has no scripts, or if it is under a name that has no Studio", async () => {
    const { urlOf, under } = await startShop({ http: { hookHosts: ["pages.localhost"] } });
    const page = await openPage();
    for (const [url, outcome] of [
      [urlOf(html(FORM)), "Received"],
      [urlOf(html(FORM, { "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'" })), "Received"],
      [urlOf(scripted(FORM)), "http.hookHosts"],
      [urlOf(scripted(FORM), under("pages.localhost")), "Received"],
    ]) {
      await page.goto(url);
      const [answer] = await Promise.all([page.waitForResponse(/form$/), page.getByRole("button").click()]);
      expect(await answer.text()).toContain(outcome);
    }
    for (const path of ["/", "/studio/sign-in.json", "/api/v1/me"]) {
      expect((await page.goto(under("pages.localhost") + path)).status()).toBe(404);
    }
  });

  it("sets no header that speaks for the whole origin", async () => {
    const { urlOf } = await startShop();
    const reserved = ["Alt-Svc", "NEL", "Report-To", "Strict-Transport-Security", "Service-Worker-Allowed"];
    reserved.push("Access-Control-Allow-Origin", "Access-Control-Allow-Credentials", "X-Accel-Redirect");
    reserved.push("X-Content-Type-Options", "Cross-Origin-Opener-Policy", "Perdure-Instance-Id", "Clear-Site-Data");
    const headers = Object.fromEntries([...reserved, "X-Own"].map((name) => [name, "given"]));
    const answer = await fetch(
      urlOf({ body: "", headers: { ...headers, "content-type": "multipart/x-mixed-replace" } }),
    );
    expect([...answer.headers].filter(([, value]) => /given|multipart/.test(value))).toEqual([["x-own", "given"]]);
  });
});

it("the Studio works in the tenant that its host name chooses", async () => {
  const { root, under } = await startShop({ tenantDomains: ["localhost"] });
  await root.api("POST /instances", { workflow: "w", instanceId: "of-acme" }, { "perdure-tenant": "acme" });
  const page = await openStudio(under("acme.localhost"), "/instances");
  await signIn(page, root.apiKey);
  await page.sees("Tenant: acme");
  await page.sees("of-acme");
});
