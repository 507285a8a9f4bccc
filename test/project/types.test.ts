import { expect, it } from "vitest";
import { runProcess } from "../support/owned.js";

it.each(["test/types", "samples"])(
  "%s compiles against the built package, and its marked mistakes do not",
  async (project) => {
    const { code, lines } = await runProcess(["node_modules/typescript/bin/tsc", "--project", project]).exited;
    expect({ code, lines }).toEqual({ code: 0, lines: [] });
  },
);
