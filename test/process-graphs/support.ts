import { expect, onTestFinished } from "vitest";
import type { HttpStepOptions } from "../../sidecar/definitions/http-step.js";
import { checkDefinition, type HostOptions, hostDefinitions, hostRequests } from "../../sidecar/definitions/index.js";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { NotFoundError, type WorkflowClient, type WorkflowRuntime } from "../../src/index.js";
import type { CatalogEntry, ProcessDefinition, ProcessStatus } from "../../src/process/index.js";
import { inspect } from "../support/stack.js";

export const quiet = { error() {}, warn() {}, info() {}, debug() {} };

export function environmentOf(...things: { registerWith(runtime: WorkflowRuntime): unknown }[]) {
  const environment = createTestEnvironment({ logger: { service: quiet } });
  onTestFinished(environment.stop);
  for (const thing of things) thing.registerWith(environment.runtime);
  return { ...environment, ...watch(environment.client) };
}

export function watch(client: WorkflowClient) {
  async function pictureOf(id: string): Promise<Partial<ProcessStatus>> {
    return JSON.parse((await client.getWorkflowState(id))?.customStatus || "{}");
  }
  const untilStep = (id: string, step: string, expected: object) =>
    expect.poll(async () => (await pictureOf(id)).steps?.[step]).toMatchObject(expected);
  async function taskTitled(title: string) {
    const find = async () => (await client.userTasks.list()).tasks.find((task) => task.title === title);
    await expect.poll(find).toBeDefined();
    return (await find()) as NonNullable<Awaited<ReturnType<typeof find>>>;
  }
  const submit = async (title: string, data: unknown) => client.userTasks.complete((await taskTitled(title)).id, data);
  return { ...inspect(client), pictureOf, untilStep, taskTitled, submit };
}

export function valid(source: string | object, catalog: CatalogEntry[] = []): ProcessDefinition {
  const { definition, faults } = checkDefinition(source, { catalog });
  expect(faults).toEqual([]);
  return definition as ProcessDefinition;
}

/** Definitions with the same name are its versions, in order. One that is pushed later becomes the latest. */
export function hosting(
  published: ProcessDefinition[],
  options: Partial<HostOptions & { http: HttpStepOptions }> = {},
) {
  const { http = { allowedHosts: [], secrets: () => undefined, maxResponseBytes: 1024 } } = options;
  const versionsOf = (name: string) => published.filter((definition) => definition.name === name);
  const names = [...new Set(published.map(({ name }) => name))];
  const host: HostOptions = {
    definitions: names.map((name) => ({ name, versions: versionsOf(name).map((_, index) => index + 1) })),
    async load(name, version = versionsOf(name).length) {
      const definition = versionsOf(name)[version - 1];
      if (!definition) throw new NotFoundError(`There is no definition ${name}.`);
      return { version, definition };
    },
    parentOf: async () => undefined,
    publish: () => Promise.reject(new Error("Only a sidecar publishes.")),
    log: quiet,
    checkBounds: { tenant: "default", millis: 10_000 },
    ...options,
  };
  return {
    registerWith(runtime: WorkflowRuntime) {
      hostDefinitions(runtime, host);
      hostRequests(runtime, http);
    },
  };
}

export function hosted(...sources: (string | object)[]) {
  return environmentOf(hosting(sources.map((source) => valid(source))));
}
