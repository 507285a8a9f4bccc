import { expect, it } from "vitest";
import { runProcess } from "../support/owned.js";

it("runs samples/polyglot with its one command", async () => {
  // Without its setup step, which would rebuild what other tests are running.
  const npm = runProcess(["run", "--silent", "--ignore-scripts", "sample:polyglot"], { program: "npm" });
  const { code, lines, stderr } = await npm.exited;
  expect({ code, lines: lines.toSorted() }, stderr).toEqual({
    code: 0,
    lines: [
      "A Python workflow asked TypeScript: kettle has 3.5 stars and costs $30",
      "A TypeScript workflow asked Python: teapot has 4.7 stars and costs $18",
    ],
  });
});
