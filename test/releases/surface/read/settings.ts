import { join } from "node:path";
import type { Command } from "commander";
import { acceptedBy } from "./accepted.js";
import type { BuiltPackage } from "./package.js";

/** Every setting by its path, with its variables, its flag and what it accepts. No sidecar is started. */
export async function readSettings(built: BuiltPackage, program: Command) {
  const { startSidecar } = await built.import("perdure/sidecar");
  const missingFile = join(built.root, "no-such-settings.yaml");
  const flags = program.commands.find((command) => command.name() === "sidecar")?.options ?? [];
  const variablesRead = new Set<string>();

  /** The command checks its variables before it opens its file, so the missing file stops it once they have passed. */
  async function refusalOf(variables: Record<string, string>) {
    const real = process.env;
    process.env = new Proxy(variables, { get: (all, name) => variablesRead.add(String(name)) && all[name as string] });
    try {
      await program.parseAsync(["sidecar", "--config", missingFile], { from: "user" });
    } catch (error) {
      const { message } = error as Error;
      return message.startsWith("Cannot read") ? undefined : message;
    } finally {
      process.env = real;
    }
  }

  /** A section answers an unknown key with the keys that it has. */
  async function pathsUnder(path: string[]): Promise<string[][]> {
    const options = path.reduceRight<object>((inner, key) => ({ [key]: inner }), { ["?".repeat(40)]: 0 });
    const message = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, ...options }).then(
      (sidecar) => sidecar.stop(),
      (error: Error) => error.message,
    );
    const keys = /There are: (.*)\.$/.exec(message)?.[1]?.split(", ");
    return keys ? (await Promise.all(keys.map((key) => pathsUnder([...path, key])))).flat() : [path];
  }

  await refusalOf({});
  const unclaimed = new Set([...variablesRead].filter((name) => /^(PERDURE|DAPR)_/.test(name)));
  const settings: Record<string, object> = {};
  for (const path of await pathsUnder([])) {
    const variable = ["PERDURE", ...path]
      .join("_")
      .replace(/(?<=[a-z])[A-Z]/g, "_$&")
      .toUpperCase();
    settings[path.join(".")] = {
      variables: [variable, `${variable}_FROM_FILE`].filter((name) => unclaimed.delete(name)),
      flag: flags.find((flag) => flag.attributeName() === path.join("."))?.long,
      ...(await acceptedBy((value) => refusalOf({ [variable]: value }))),
    };
  }
  return { settings, otherVariables: [...unclaimed].sort() };
}
