import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes.js";

export interface Block {
  language: string;
  /** What follows the language on the fence, such as `terminal=1`. Readers do not see it. */
  notes: string[];
  /** The number of its first line of code in the page. */
  line: number;
  code: string;
  /** Set if the block is a whole file, which it says by beginning with a comment such as `// src/main.ts`. */
  file: string | undefined;
}

const FENCED = /^( *)(`{3,}) *([\w-]*)(.*)\n([\s\S]*?)^ *\2$/gm;

export function blocksOf(markdown: string): Block[] {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: notes, 5: text, index }) => {
    const code = text.replaceAll(new RegExp(`^${indent}`, "gm"), "");
    const line = markdown.slice(0, index).split("\n").length + 1;
    return {
      language,
      notes: notes.match(/\S+/g) ?? [],
      line,
      code,
      file: /^\/\/ ([\w./[\]-]+\.\w+)\n/.exec(code)?.[1],
    };
  });
}

export function readPage(path: string): string {
  return readFileSync(join(ROOT, path), "utf8");
}

/** The Markdown files that users read, by their paths from the root. */
export function listPages(): string[] {
  return ["README.md", "CONTRIBUTING.md", ...markdownIn("docs"), ...markdownIn("samples")];
}

function markdownIn(folder: string): string[] {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return entry.name === "node_modules" ? [] : markdownIn(path);
    return path.endsWith(".md") ? [path] : [];
  });
}
