import type { TestProject } from "vitest/node";
import { bundleCommand } from "../support/global-setup.js";
import { startPostgres } from "../support/postgres.js";

export default async function setUp(project: TestProject) {
  await bundleCommand();
  const postgres = await startPostgres();
  project.provide("postgresUrl", postgres.url);
  return postgres.stop;
}
