import { type Command, Help, type HelpConfiguration } from "commander";

export const COMMON_OPTIONS = "Common options:";

export const HELP_LAYOUT: HelpConfiguration = {
  /** Without aliases and "[options]", which nearly all have. */
  subcommandTerm(command) {
    const words = command.registeredArguments.map((it) => (it.required ? `<${it.name()}>` : `[${it.name()}]`));
    return [command.name(), ...words].join(" ");
  },
  /** A command's own options come first, though they are added last. */
  groupItems(...items) {
    const groups = [...new Help().groupItems(...items)];
    const rank = ([heading]: [string, unknown]): number => Number(heading === COMMON_OPTIONS);
    return new Map(groups.sort((a, b) => rank(a) - rank(b)));
  },
};

export function withExamples(command: Command, examples: readonly string[]): Command {
  return command.addHelpText("after", `\nExamples:\n${examples.map((line) => `  ${line}`).join("\n")}`);
}
