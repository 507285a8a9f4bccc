import { randomUUID } from "node:crypto";
import { pathToFileURL } from "node:url";
import type { Argument, Command, Option } from "commander";
import { acceptedBy } from "./accepted.js";
import type { BuiltPackage } from "./package.js";

/** Runs the package's command up to where it would parse its arguments, and gives what it has built by then. */
export async function loadProgram(built: BuiltPackage): Promise<Command> {
  const { prototype } = built.require("commander").Command;
  const { parseAsync } = prototype;
  let program: Command | undefined;
  prototype.parseAsync = async function (this: Command) {
    program = this;
  };
  await import(pathToFileURL(built.command).href);
  prototype.parseAsync = parseAsync;
  if (!program) throw new Error(`${built.command} did not call Commander's parseAsync.`);
  return program;
}

/** Runs the command in this process, which is many times faster than starting one, and drops what it prints. */
export async function exitCodeOf(built: BuiltPackage, line: string, env: Record<string, string>): Promise<number> {
  const real = { argv: process.argv, env: process.env, exitCode: undefined };
  const outputs = [process.stdout, process.stderr];
  Object.assign(process, { argv: [process.execPath, built.command, ...line.split(" ")], env });
  for (const output of outputs) output.write = () => true;
  try {
    // Under another URL, a module runs again.
    await import(`${pathToFileURL(built.command).href}?${randomUUID()}`);
    return Number(process.exitCode ?? 0);
  } finally {
    Object.assign(process, real);
    for (const output of outputs) delete output.write;
  }
}

/** Every command by its whole name. Arguments go by position, since their names are only help. */
export async function readCommands(command: Command, name = command.name()) {
  const given: Record<string, object> = {};
  for (const [index, argument] of command.registeredArguments.entries())
    given[index + 1] = {
      required: argument.required,
      variadic: argument.variadic || undefined,
      ...(await valuesOf(argument)),
    };
  const flags: Record<string, object> = {};
  for (const option of command.options.toSorted((a, b) => (a.name() < b.name() ? -1 : 1)))
    flags[option.long ?? option.flags] = await readFlag(option);

  const found: Record<string, object> = { [name]: { aliases: command.aliases(), arguments: given, flags } };
  for (const child of command.commands) Object.assign(found, await readCommands(child, `${name} ${child.name()}`));
  return found;
}

async function readFlag(option: Option) {
  const takesValue = option.required || option.optional;
  return {
    short: option.short,
    takesValue,
    required: option.mandatory || undefined,
    conflicts: option.conflictsWith.length > 0 ? option.conflictsWith : undefined,
    ...(takesValue && (await valuesOf(option))),
  };
}

async function valuesOf(input: Option | Argument) {
  const accepted = await acceptedBy(async (value) => {
    try {
      input.parseArg?.(value, undefined);
    } catch (error) {
      return (error as Error).message;
    }
  });
  return { default: input.defaultValue, ...accepted };
}
