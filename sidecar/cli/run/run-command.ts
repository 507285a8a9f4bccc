import type { Command } from "commander";
import { messageOf } from "../../../src/common/errors.js";
import type { Settings } from "../../config/settings.js";
import type { Sidecar } from "../../index.js";
import type { Log } from "../../runtime/environment.js";
import { withExamples } from "../help.js";
import { fields } from "../output/layout.js";
import { note, styled } from "../output/terminal.js";
import { runProgram } from "./program.js";
import { cannotStart, type Defaults, readSettings, type SidecarFlags, withSidecarFlags } from "./sidecar-flags.js";

const DEFAULTS: Defaults = { logLevel: "warn" };
const LEVELS = ["debug", "info", "warn", "error", "silent"];

export function addRunCommand(program: Command): void {
  const command = program
    .command("run")
    .description("start a sidecar and your program together")
    .usage("[options] -- <command> [arguments...]")
    .argument("<command>", "your program; when it ends, so does the sidecar")
    .argument("[arguments...]", "passed to it as they are")
    .passThroughOptions();
  withExamples(withSidecarFlags(command, DEFAULTS), [
    "perdure run -- node worker.js",
    "perdure run --db :memory: --grpc-port 0 --http-port 0 -- npm test",
  ]).action(run);
}

async function run(command: string, args: string[], flags: SidecarFlags): Promise<void> {
  const settings = await readSettings(flags, DEFAULTS).catch(cannotStart);
  const sidecar = await start(settings).catch(cannotStart);
  try {
    const url = reachable(sidecar.httpUrl);
    const address = (url.startsWith("https:") ? "grpcs://" : "") + reachable(sidecar.address);
    note(fields({ Studio: [styled("cyan", `${url}/`)], Sidecar: address }));
    process.exitCode = await runProgram(command, args, variablesFor(address, url, settings));
  } finally {
    await sidecar.stop();
  }
}

async function start(settings: Settings): Promise<Sidecar> {
  // Loaded only now, so that help and mistakes are answered at once.
  const { launch } = await import("../../embedded/launch.js");
  const { systemEnvironment } = await import("../../runtime/environment.js");
  return launch(settings, systemEnvironment(logForPeople(settings)));
}

/** Standard output belongs to the program. */
function logForPeople({ logLevel }: Settings): Log {
  const plainErrors = (_: string, value: unknown): unknown => (value instanceof Error ? messageOf(value) : value);
  const at = (level: string) => (details: object, message: string) => {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(logLevel)) return;
    const more = Object.keys(details).length > 0 ? ` ${JSON.stringify(details, plainErrors)}` : "";
    note([[styled("yellow", `sidecar ${level}: `), message, styled("dim", more)]]);
  };
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

/** An address that stands for all interfaces can be listened on, but not called. */
function reachable(address: string): string {
  return address.replace(/(?<=^|\/\/)(0\.0\.0\.0|\[::\])(?=:)/, (host) => (host === "[::]" ? "[::1]" : "127.0.0.1"));
}

/** Dapr's too, for its SDKs, and so that none that is inherited leads to another sidecar. */
function variablesFor(address: string, url: string, { apiKey }: Settings): NodeJS.ProcessEnv {
  const portOf = (place: string): string => place.slice(place.lastIndexOf(":") + 1);
  return {
    ...process.env,
    PERDURE_ADDRESS: address,
    PERDURE_URL: url,
    DAPR_GRPC_PORT: portOf(address),
    DAPR_HTTP_PORT: portOf(url),
    DAPR_GRPC_ENDPOINT: undefined,
    DAPR_HTTP_ENDPOINT: undefined,
    ...(apiKey && { PERDURE_API_KEY: apiKey, DAPR_API_TOKEN: apiKey }),
  };
}
