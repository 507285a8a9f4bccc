import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { packInto } from "../support/packed.js";
import { tempFolder } from "../support/stores.js";
import { blocksOf, readPage } from "./pages.js";
import { follow } from "./reader.js";

const WITH_AN_INSTALL = { timeout: 600_000 };

/** A folder that holds nothing but `perdure/`, with the packed file. */
function folderWithPackedFile() {
  const folder = tempFolder();
  mkdirSync(join(folder, "perdure"));
  packInto(join(folder, "perdure"));
  return folder;
}

it("the README's program runs as it is written", WITH_AN_INSTALL, async () => {
  const section = readPage("README.md")
    .split(/^## /m)
    .find((text) => text.startsWith("Use it in your project"));
  const project = join(folderWithPackedFile(), "project");
  mkdirSync(project);
  expect(await follow(blocksOf(section), project)).toContain("Charged 1299 cents");
});

it("the tutorial runs as it is written, charges once, and ships twice under one key", WITH_AN_INSTALL, async () => {
  const output = await follow(blocksOf(readPage("docs/learning/tutorial.md")), folderWithPackedFile());
  expect(output.match(/^Charged .*/gm)).toHaveLength(1);
  const shipped = output.match(/^Shipping .*/gm);
  expect(shipped).toEqual([shipped[0], shipped[0]]);
});
