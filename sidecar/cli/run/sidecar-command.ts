import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { withExamples } from "../help.js";
import { cannotStart, readSettings, type SidecarFlags, withSidecarFlags } from "./sidecar-flags.js";

export function addSidecarCommand(program: Command): void {
  const command = program.command("sidecar").description("store workflows and hand their steps to workers");
  // A wrong flag keeps it from starting too, so that ends with Commander's own code, which is 1.
  command.exitOverride(({ exitCode }) => process.exit(exitCode));
  withExamples(withSidecarFlags(command), [
    "perdure sidecar",
    "perdure sidecar --db postgres://perdure@db/perdure --config perdure.yaml",
  ]).action((flags: SidecarFlags) => serve(flags).catch(cannotStart));
}

async function serve(flags: SidecarFlags): Promise<void> {
  const settings = await readSettings(flags);
  // Where the machine has memory to spare, V8 would let the heap grow to four times what is live.
  setFlagsFromString("--heap-growing-percent=30");
  // Loaded only now, so that help and mistakes are answered at once.
  const starting = import("../../embedded/launch.js").then(({ launch }) => launch(settings));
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
