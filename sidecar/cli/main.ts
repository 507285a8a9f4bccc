#!/usr/bin/env node
import { inspect } from "node:util";
import { CommanderError } from "commander";
import { PerdureError } from "../../src/common/errors.js";
import { commandTree } from "./command-tree.js";
import { EXIT, exitCodeOf } from "./exit-codes.js";
import { note, styled } from "./output/terminal.js";
import { linesOf } from "./output/words.js";

try {
  await commandTree().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.invalid;
  else fail(error);
}

function fail(error: unknown): void {
  // Anything else is a bug, whose report needs the stack.
  const [first = "", ...rest] = linesOf(error instanceof PerdureError ? error.message : inspect(error));
  note([[styled("red", "error: "), first], ...rest.map((line) => `  ${line}`)]);
  process.exitCode = exitCodeOf(error);
}
