import { execSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf, PerdureError } from "../../../src/common/errors.js";
import { installedFile } from "../../installed-package.js";
import type { Manifest } from "./template.js";

export function ownManifest(): Manifest {
  return JSON.parse(readFileSync(installedFile("package.json"), "utf8"));
}

export function tarballName({ version }: Manifest): string {
  return `perdure-${version}.tgz`;
}

/** The package that this command runs from, as a file that npm installs anywhere. A link would break with npx's cache. */
export function packOwnPackage(manifest: Manifest): Buffer {
  const stage = mkdtempSync(join(tmpdir(), "perdure-pack-"));
  try {
    for (const part of manifest.files.filter((part) => existsSync(installedFile(part))))
      cpSync(installedFile(part), join(stage, part), { recursive: true });
    // npm would run the build, whose sources an installed package lacks.
    writeFileSync(join(stage, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }, undefined, 2));
    execSync("npm pack --loglevel error --no-update-notifier --pack-destination .", { cwd: stage, stdio: "pipe" });
    return readFileSync(join(stage, tarballName(manifest)));
  } catch (cause) {
    throw new PerdureError(`Cannot pack Perdure for the project, which needs npm: ${messageOf(cause)}`, { cause });
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
