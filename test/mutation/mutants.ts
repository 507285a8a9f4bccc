import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { Instrumenter } from "@stryker-mutator/instrumenter";

const FOLDERS = ["sidecar/engine", "src/workflow"];

export interface Mutant {
  id: string;
  file: string;
  line: number;
  original: string;
  replacement: string;
}

export interface Instrumented {
  mutants: Mutant[];
  /** By absolute path: the source with all its mutants, each behind a switch. It is never written to disk. */
  sources: Map<string, string>;
  /** A mutant's id means the same only while this does. */
  hash: string;
}

export const hashOf = (...parts: string[]): string => createHash("sha256").update(parts.join("\0")).digest("hex");

export async function instrument(): Promise<Instrumented> {
  const originals = new Map(FOLDERS.flatMap(sourceFilesIn).map((file) => [file, readFileSync(file, "utf8")]));
  const silent = { debug() {}, info() {}, warn() {}, isDebugEnabled: () => false, isInfoEnabled: () => false };
  const { files, mutants } = await new Instrumenter(silent as never).instrument(
    [...originals].map(([name, content]) => ({ name, content, mutate: true })),
    { plugins: null, excludedMutations: [], ignorers: [] },
  );
  return {
    mutants: mutants.map(({ id, fileName, location: { start, end }, replacement }) => {
      const lines = (originals.get(fileName) ?? "").split("\n").slice(start.line, end.line + 1);
      const original = [...lines.slice(0, -1), lines.at(-1)?.slice(0, end.column)].join("\n").slice(start.column);
      return { id, file: fileName, line: start.line + 1, original, replacement };
    }),
    sources: new Map(files.map(({ name, content }) => [resolve(name), content])),
    hash: hashOf(...originals.values()),
  };
}

/** The same seed gives the same order, so any beginning of it is a fair sample that can be repeated. */
export function shuffle(mutants: Mutant[], seed: string): Mutant[] {
  return mutants
    .map((mutant) => ({ mutant, rank: hashOf(seed, mutant.id) }))
    .sort((a, b) => a.rank.localeCompare(b.rank))
    .map(({ mutant }) => mutant);
}

function sourceFilesIn(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts"))
    .sort()
    .map((name) => `${folder}/${name}`);
}
