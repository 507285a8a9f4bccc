import type { Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { openPage } from "../support/browser.js";

/** A page on the Studio. Its test fails at any script error, breach of its policy, or request to another site. */
export async function openStudio(httpUrl: string, place = "", alsoAllowed = httpUrl) {
  const page = await openPage();
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on(
    "console",
    (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  await page.context().route(
    ({ origin }) => origin !== httpUrl && origin !== alsoAllowed,
    (route) => {
      // The provider's own sign-in page asks for a font.
      if (page.url().startsWith(httpUrl)) faults.push(route.request().url());
      return route.abort();
    },
  );
  onTestFinished(() => expect(faults).toEqual([]));
  await page.goto(`${httpUrl}/#${place}`);
  return Object.assign(page, gesturesOn(page));
}

function gesturesOn(page: Page) {
  const button = (name: string) => page.getByRole("button", { name, exact: true });
  return {
    button,
    sees: (text: string | RegExp) => page.getByText(text).first().waitFor(),
    hasStatus: (status: string) => page.locator(".page-head").getByText(status, { exact: true }).waitFor(),
    follow: (name: string) => page.getByRole("link", { name, exact: true }).first().click(),
    async confirm(name: string) {
      await page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
      await page.getByRole("dialog").waitFor({ state: "detached" });
    },
    /** The names in the timeline, with their badges. */
    steps: async () => (await page.locator(".step .name").allInnerTexts()).map((text) => text.replaceAll("\n", " ")),
  };
}
