import { isDeepStrictEqual } from "node:util";
import { expect, onTestFinished } from "vitest";
import type { HttpStepOptions } from "../../sidecar/definitions/http-step.js";
import { checkDefinition, type HostOptions, hostDefinitions, hostRequests } from "../../sidecar/definitions/index.js";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import {
  defineActivity,
  NotFoundError,
  type StepCall,
  type StepCallOptions,
  type WorkflowClient,
  type WorkflowRuntime,
} from "../../src/index.js";
import type { CatalogEntry, ProcessDefinition, ProcessStatus } from "../../src/process/index.js";
import { type Code, inspect, type Mode, startStack } from "../support/stack.js";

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

/** An activity whose calls the test sees, and ends when it likes. Each is known by its input. */
export function heldActivity(name: string) {
  const runs: { input: unknown; key: string; signal: AbortSignal; end(outcome: unknown): void }[] = [];
  const activity = defineActivity(
    name,
    (ctx, input: unknown) =>
      new Promise((resolve, reject) => {
        const end = (outcome: unknown) => (outcome instanceof Error ? reject(outcome) : resolve(outcome));
        runs.push({ input, key: ctx.idempotencyKey, signal: ctx.signal, end });
        ctx.signal.addEventListener("abort", () => reject(ctx.signal.reason));
      }),
  );
  async function runOf(input: unknown, number = 1) {
    const find = () => runs.filter((run) => isDeepStrictEqual(run.input, input))[number - 1];
    await expect.poll(find).toBeDefined();
    return find() as (typeof runs)[number];
  }
  return { activity, runs, runOf, inputs: () => runs.map(({ input }) => input) };
}

/** A step that calls the activity of this name, with the step's own input unless it is given one. */
export function calling(name: string, input?: unknown, more: object = {}) {
  return { type: "activity", with: { name, ...(input !== undefined && { input }) }, ...more };
}

/** Edges from text such as "start>a a.yes>b b>both:left", with the event after a dot and the parameter after a colon. */
export function edges(text: string, ...more: object[]) {
  const written = text
    .trim()
    .split(/\s+/)
    .map((edge) => {
      const [, from, event, to, parameter, name] =
        /^(\w+)(?:\.([\w.]+))?>(\w+)(?::(\w+))?(?:\((\w+)\))?$/.exec(edge) ?? [];
      return JSON.parse(JSON.stringify({ from, event, to, parameter, function: name }));
    });
  return [...written, ...more];
}

/** A real sidecar with these definitions published, in order. */
export async function published(mode: Mode, code: Code, ...definitions: { name: string }[]) {
  const stack = await startStack(mode, code);
  async function publish(source: { name: string }) {
    const { status, body } = await stack.api(`POST /definitions/${source.name}/publish`, { source });
    expect(status, JSON.stringify(body)).toBeLessThan(300);
  }
  for (const definition of definitions) await publish(definition);
  async function failureOf(id: string) {
    const state = await stack.client.waitForWorkflowCompletion(id);
    return `${state?.workflowFailureDetails?.getErrorType()}: ${state?.workflowFailureDetails?.getErrorMessage()}`;
  }
  return { ...stack, ...watch(stack.client), publish, failureOf };
}

export async function allCalls(client: WorkflowClient, id: string, options: StepCallOptions = {}) {
  const calls: StepCall[] = [];
  for (let cursor: string | undefined; ; ) {
    const page = await client.getStepCalls(id, { ...options, cursor });
    calls.push(...page.calls);
    if (page.cursor === undefined) return calls;
    cursor = page.cursor;
  }
}

export function hosted(...sources: (string | object)[]) {
  return environmentOf(hosting(sources.map((source) => valid(source))));
}
