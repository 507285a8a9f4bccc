// The `perdure` command. It runs a sidecar, or calls the operations of one through the native stream.

import { Command } from "commander";
import { VERSION } from "../../src/common/version.js";
import { EXIT_HELP } from "./exit-codes.js";
import { addDefinitionCommands } from "./groups/definitions.js";
import { addKeyCommands } from "./groups/keys.js";
import { addOutboxCommands } from "./groups/outbox.js";
import { addScheduleCommands } from "./groups/schedules.js";
import { addTaskCommands } from "./groups/tasks.js";
import { HELP_LAYOUT, withExamples } from "./help.js";
import { addCallsCommand } from "./instances/calls-command.js";
import { addManageCommands } from "./instances/manage-commands.js";
import { addMigrateCommand } from "./instances/migrate-command.js";
import { addPurgeCommand } from "./instances/purge-command.js";
import { addReadCommands } from "./instances/read-commands.js";
import { addStartCommand } from "./instances/start-command.js";
import { printText } from "./output/terminal.js";
import { addInitCommand } from "./project/init-command.js";
import { addReplayCommand } from "./project/replay-command.js";
import { addCodecServerCommand } from "./run/codec-server-command.js";
import { addRunCommand } from "./run/run-command.js";
import { addShrinkCommand } from "./run/shrink-command.js";
import { addSidecarCommand } from "./run/sidecar-command.js";

const SECTIONS = {
  "Develop and serve:": [addInitCommand, addRunCommand, addSidecarCommand, addReplayCommand],
  "Start and inspect:": [addStartCommand, addReadCommands, addCallsCommand],
  "Manage and repair:": [addManageCommands, addMigrateCommand, addPurgeCommand, addShrinkCommand],
  "More:": [
    addScheduleCommands,
    addTaskCommands,
    addDefinitionCommands,
    addKeyCommands,
    addOutboxCommands,
    addCodecServerCommand,
  ],
};

/** Every command. Each loads what is heavy only when it runs. */
export function commandTree(): Command {
  const program = new Command("perdure")
    .description("Durable workflows for TypeScript")
    .version(VERSION)
    // Leaves --version after a command to that command.
    .enablePositionalOptions()
    .showHelpAfterError("(add --help to see what there is)")
    .configureOutput({ writeOut: printText, writeErr: (text) => printText(text, process.stderr) })
    .configureHelp(HELP_LAYOUT)
    .exitOverride();
  for (const [heading, adders] of Object.entries(SECTIONS))
    for (const add of adders) add(program.commandsGroup(heading));
  program.helpCommand("help [command]", "show a command's options and examples");
  return withExamples(program, [
    "perdure init shop",
    "perdure run -- node worker.js",
    `perdure start checkout '{"cents": 1299}' --id order-81 --wait`,
    "perdure get order-81",
  ]).addHelpText("after", EXIT_HELP);
}
