import { LimitExceededError } from "../../src/common/errors.js";
import { formatBytes } from "../../src/common/payload.js";
import type { Fault, Path } from "../../src/process/shape.js";
import type { FileLimits } from "../config/file.js";

/**
 * What YAML or JavaScript can hold and JSON cannot. It throws for a value that is past the limits once its aliases are
 * written out, as is one that contains itself.
 */
export function jsonFaults(root: unknown, { fileSize, fileDepth }: FileLimits): Fault[] {
  const faults: Fault[] = [];
  let size = 0;
  function visit(value: unknown, path: Path): void {
    size += 1 + (typeof value === "string" ? value.length : 0);
    if (size > fileSize) throw new LimitExceededError(`it is larger than ${formatBytes(fileSize)} (limits.fileSize)`);
    if (!isJson(value)) return void faults.push({ path, message: "JSON cannot hold this value. Put it in quotes." });
    if (typeof value !== "object" || value === null) return;
    if (path.length >= fileDepth) {
      throw new LimitExceededError(`it is nested more than ${fileDepth} levels deep (limits.fileDepth)`);
    }
    for (const [key, item] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
      size += typeof key === "string" ? key.length : 0;
      if (key === "__proto__") faults.push({ path: [...path, key], message: 'No field can be named "__proto__".' });
      else visit(item, [...path, key]);
    }
  }
  visit(root, []);
  return faults;
}

function isJson(value: unknown): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object") return ["string", "boolean", "undefined"].includes(typeof value);
  return value === null || Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}
