import type { TestProject } from "vitest/node";
import { bundleCommand } from "../support/global-setup.js";
import { startPostgres } from "../support/postgres.js";
import type { Command } from "./program.js";
import { SDKS } from "./sdks.js";

declare module "vitest" {
  interface ProvidedContext {
    sdk: string;
    command: Command;
  }
}

export default async function setUp(root: TestProject) {
  // One after the other, since two runs of Maven must not share its repository.
  for (const project of root.vitest.projects.filter(({ name }) => name in SDKS)) {
    project.provide("sdk", project.name);
    project.provide("command", SDKS[project.name].install());
  }
  await bundleCommand();
  const postgres = await startPostgres();
  root.provide("postgresUrl", postgres.url);
  return postgres.stop;
}
