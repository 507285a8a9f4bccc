import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const REQUIREMENTS = fileURLToPath(new URL("requirements.txt", import.meta.url));
const VENV = fileURLToPath(new URL("../../.polyglot/sample-venv", import.meta.url));

/** Gives a Python that has the requirements. The first run installs them, into a virtual environment. */
export function preparePython(): string {
  const python = join(VENV, process.platform === "win32" ? "Scripts" : "bin", "python");
  const [wanted, installed] = [readFileSync(REQUIREMENTS, "utf8"), join(VENV, "installed.txt")];
  if (existsSync(installed) && readFileSync(installed, "utf8") === wanted) return python;

  console.error("Installing Dapr's Python SDK. This happens once.");
  try {
    execFileSync(process.env.PYTHON ?? "python3", ["-m", "venv", "--clear", VENV], { stdio: "inherit" });
  } catch (cause) {
    throw new Error("This sample needs Python 3.10 or later with venv, as python3 or in the variable PYTHON.", {
      cause,
    });
  }
  const options = ["--quiet", "--disable-pip-version-check", "--requirement", REQUIREMENTS];
  execFileSync(python, ["-m", "pip", "install", ...options], { stdio: "inherit" });
  writeFileSync(installed, wanted);
  return python;
}
