import type { Command } from "commander";
import { formatBytes } from "../../../src/common/payload.js";
import { withExamples } from "../help.js";
import { print } from "../output/terminal.js";
import { readSettings, type SidecarFlags } from "./sidecar-flags.js";

export function addShrinkCommand(program: Command): void {
  const command = program
    .command("shrink")
    .description("give the free space in a stopped sidecar's SQLite file back to the disk")
    .option("--db <file>", "the SQLite file (default: the sidecar's; PERDURE_DB)")
    .option("--config <file>", "a YAML or JSON file of settings (PERDURE_CONFIG)");
  withExamples(command, ["perdure shrink", "perdure shrink --db /var/lib/perdure/perdure.db"]).action(shrink);
}

async function shrink(flags: SidecarFlags): Promise<void> {
  const { db } = await readSettings(flags);
  const { shrinkFile } = await import("../../embedded/maintenance.js");
  const { before, after } = shrinkFile(db);
  print([`Shrank ${db} from ${formatBytes(before)} to ${formatBytes(after)}.`]);
}
