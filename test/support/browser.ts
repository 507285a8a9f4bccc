import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { findChromium } from "./installed.js";

export async function openPage() {
  const browser = await chromium.launch({ executablePath: await findChromium() });
  onTestFinished(() => browser.close());
  return browser.newPage({ viewport: { width: 1400, height: 900 }, locale: "en-US" });
}
