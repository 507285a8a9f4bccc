import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { quote } from "../../src/errors.js";
import { readDataFile } from "../config/file.js";
import { resolveSettings, SETTINGS, type Settings, type Source } from "../config/settings.js";
import { fromTree, fromVariables, variableOf } from "../config/sources.js";

type Flags = Record<string, string | undefined>;

const FLAGS = {
  db: ["<location>", "a SQLite file, :memory: or a postgres:// URL"],
  host: ["<host>", "the address to listen on"],
  grpcPort: ["<port>", "the port for clients and workers; 0 takes a free one"],
  httpPort: ["<port>", "the port for the REST API, triggers and health checks; 0 takes a free one"],
  logLevel: ["<level>", "debug, info, warn, error or silent"],
} as const;

export function addSidecarCommand(program: Command): void {
  const command = program.command("sidecar").description("store workflows and hand their steps to workers");
  for (const [key, [value, help]] of Object.entries(FLAGS)) {
    const { fallback } = SETTINGS[key as keyof typeof FLAGS];
    command.option(`${flagOf(key)} ${value}`, `${help} (default: ${fallback}; ${variableOf([key])})`);
  }
  command.option("--insecure", "serve an address other than loopback without authentication (PERDURE_INSECURE)");
  command.option("--config <file>", "a YAML or JSON file of settings (PERDURE_CONFIG)").action(run);
}

async function run(flags: Flags): Promise<void> {
  const settings = readSettings(flags, process.env);
  // Where the machine has memory to spare, V8 would let the heap grow to four times what is live.
  setFlagsFromString("--heap-growing-percent=30");
  // Loaded only now, so that help and mistakes are answered at once.
  const starting = import("../sidecar.js").then(({ launch }) => launch(settings));
  const signalled = new Promise((resolve) => {
    // The last comes when a parent that forked this process has died.
    for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.on(event, resolve);
    process.channel?.unref();
  });
  const sidecar = await Promise.race([starting, signalled.then(() => undefined)]);
  // Before it serves there is nothing to hand on, and the database may be what it is stuck on.
  if (!sidecar) process.exit(0);
  await signalled;
  await sidecar.stop();
}

/** Flags win over variables, and variables over the file. */
function readSettings(flags: Flags, env: NodeJS.ProcessEnv): Settings {
  const sources = [fromFlags(flags), fromVariables(env)];
  const settings = resolveSettings(...sources);
  const file = flags.config ?? (env.PERDURE_CONFIG || undefined);
  if (file === undefined) return settings;
  return resolveSettings(...sources, fromTree(readDataFile(file, settings.limits), ` in ${quote(file)}`));
}

function fromFlags(flags: Flags): Source {
  return ([key = ""]) => (flags[key] === undefined ? undefined : { what: flagOf(key), value: flags[key] });
}

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}
