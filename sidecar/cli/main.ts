#!/usr/bin/env node
import { Command } from "commander";
import { PerdureError } from "../../src/errors.js";
import { VERSION } from "../version.js";
import { addSidecarCommand } from "./sidecar-command.js";

const program = new Command("perdure")
  .description("Durable workflows for TypeScript")
  .version(VERSION)
  .showHelpAfterError("(add --help to see what there is)");
addSidecarCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof PerdureError)) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
