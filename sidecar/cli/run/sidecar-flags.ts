import type { Command } from "commander";
import { PerdureError } from "../../../src/common/errors.js";
import { resolveSettings, SETTINGS, type Settings, type Source } from "../../config/settings.js";
import { CommandError, EXIT } from "../exit-codes.js";

export type SidecarFlags = Record<string, string | undefined>;
/** In the place of the usual defaults. */
export type Defaults = Partial<Record<keyof typeof FLAGS, string>>;

const FLAGS = {
  db: ["<location>", "a SQLite file, :memory: or a postgres:// URL"],
  host: ["<host>", "the address to listen on"],
  grpcPort: ["<port>", "the port for clients and workers; 0 takes a free one"],
  httpPort: ["<port>", "the port for the Studio, the REST API, triggers and health checks; 0 takes a free one"],
  logLevel: ["<level>", "debug, info, warn, error or silent"],
} as const;

export function withSidecarFlags(command: Command, defaults: Defaults = {}): Command {
  for (const key of Object.keys(FLAGS) as (keyof typeof FLAGS)[]) {
    const [value, help] = FLAGS[key];
    const variable = `PERDURE${flagOf(key).replace(/-+/g, "_").toUpperCase()}`;
    command.option(
      `${flagOf(key)} ${value}`,
      `${help} (default: ${defaults[key] ?? SETTINGS[key].fallback}; ${variable})`,
    );
  }
  return command
    .option("--insecure", "serve an address other than loopback without authentication (PERDURE_INSECURE)")
    .option("--config <file>", "a YAML or JSON file of settings (PERDURE_CONFIG)");
}

/** Flags win over variables, and variables over the file. */
export async function readSettings(flags: SidecarFlags, defaults: Defaults = {}): Promise<Settings> {
  // Loaded only now, so that help and mistakes are answered at once.
  const { fromConfigFile, fromVariables } = await import("../../config/sources.js");
  const sources = [fromFlags(flags), fromVariables(process.env)];
  const file = flags.config ?? (process.env.PERDURE_CONFIG || undefined);
  if (file !== undefined) sources.push(fromConfigFile(file, resolveSettings(...sources).limits));
  return resolveSettings(...sources, fromFlags(defaults));
}

/** Whatever keeps a sidecar from starting, the exit code is the same. */
export function cannotStart(cause: unknown): never {
  throw cause instanceof PerdureError ? new CommandError(cause.message, EXIT.error, { cause }) : cause;
}

function fromFlags(flags: SidecarFlags): Source {
  return ([key = ""]) => (flags[key] === undefined ? undefined : { what: flagOf(key), value: flags[key] });
}

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}
