#!/usr/bin/env node
import { inspect } from "node:util";
import { Command, CommanderError } from "commander";
import { PerdureError } from "../../src/errors.js";
import { VERSION } from "../version.js";
import { withExamples } from "./commands.js";
import { EXIT, EXIT_HELP, exitCodeOf } from "./exit-codes.js";
import { addDefinitionCommands } from "./groups/definitions.js";
import { addKeyCommands } from "./groups/keys.js";
import { addScheduleCommands } from "./groups/schedules.js";
import { addTaskCommands } from "./groups/tasks.js";
import { addManageCommands } from "./instances/manage-commands.js";
import { addPurgeCommand } from "./instances/purge-command.js";
import { addReadCommands } from "./instances/read-commands.js";
import { addStartCommand } from "./instances/start-command.js";
import { note, printText, styled } from "./output/terminal.js";
import { linesOf } from "./output/words.js";
import { addInitCommand } from "./project/init-command.js";
import { addReplayCommand } from "./project/replay-command.js";
import { addRunCommand } from "./run/run-command.js";
import { addSidecarCommand } from "./run/sidecar-command.js";

const SECTIONS = {
  "Develop and serve:": [addInitCommand, addRunCommand, addSidecarCommand, addReplayCommand],
  "Start and inspect:": [addStartCommand, addReadCommands],
  "Manage and repair:": [addManageCommands, addPurgeCommand],
  "More:": [addScheduleCommands, addTaskCommands, addDefinitionCommands, addKeyCommands],
};

const program = new Command("perdure")
  .description("Durable workflows for TypeScript")
  .version(VERSION)
  // Leaves --version after a command to that command.
  .enablePositionalOptions()
  .showHelpAfterError("(add --help to see what there is)")
  .configureOutput({ writeOut: printText, writeErr: (text) => printText(text, process.stderr) })
  .exitOverride();
for (const [heading, adders] of Object.entries(SECTIONS)) for (const add of adders) add(program.commandsGroup(heading));
program.helpCommand("help [command]", "show a command's options and examples");
withExamples(program, [
  "perdure init shop",
  "perdure run -- node worker.js",
  `perdure start checkout '{"cents": 1299}' --id order-81 --wait`,
  "perdure get order-81",
]).addHelpText("after", EXIT_HELP);

try {
  await program.parseAsync();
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
