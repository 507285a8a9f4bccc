import { hash } from "node:crypto";

// Running workflows depend on every bit of these values, so how they are derived must never change.

function digest(seed: string, purpose: string, index: number): string {
  return hash("sha256", `${seed}:${purpose}:${index}`, "hex");
}

/** A number from 0 up to, and without, 1. */
export function seededFraction(seed: string, purpose: "random" | "jitter", index: number): number {
  return Number.parseInt(digest(seed, purpose, index).slice(0, 13), 16) / 2 ** 52;
}

/** Shaped as a version 4 UUID, which every validator accepts. */
export function seededUuid(seed: string, index: number): string {
  const hex = digest(seed, "guid", index);
  const variant = "89ab".charAt(Number.parseInt(hex.charAt(16), 16) % 4);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
