import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const ON_MACOS = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";

/** The one that `CHROMIUM` names, the system's, or on Linux the one that npm has installed. */
async function findChromium(): Promise<string> {
  const onPath = (process.env.PATH ?? "").split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = process.env.CHROMIUM ?? [...onPath, ON_MACOS].find(existsSync);
  if (found) return found;
  if (process.platform !== "linux") throw new Error("Install Chrome or Chromium, or set CHROMIUM to its path.");
  // Only with this does the package also unpack the libraries that a bare system lacks.
  process.env.AWS_EXECUTION_ENV ??= "AWS_Lambda_nodejs20.x";
  return (await import("@sparticuz/chromium")).default.executablePath();
}

export async function openPage() {
  const browser = await chromium.launch({ executablePath: await findChromium() });
  onTestFinished(() => browser.close());
  return browser.newPage({ viewport: { width: 1400, height: 900 }, locale: "en-US" });
}
