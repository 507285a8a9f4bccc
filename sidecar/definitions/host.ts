import { defineWorkflow } from "../../src/authoring/definitions.js";
import type { RetryPolicy } from "../../src/authoring/retry-policy.js";
import { InvalidArgumentError, NonRetryableError, quote } from "../../src/common/errors.js";
import { HTTP_ACTIVITY } from "../../src/process/built-ins/calls.js";
import { type ProcessDefinition, RESERVED_PREFIX } from "../../src/process/definition.js";
import { languageNamed } from "../../src/process/expressions/languages.js";
import { type Envelope, unwrap } from "../../src/process/run/envelope.js";
import { hasCode } from "../../src/process/run/failures.js";
import { interpret } from "../../src/process/run/interpreter.js";
import type { Program } from "../../src/process/run/live-graph.js";
import { listFaults } from "../../src/process/shape.js";
import type { Steps } from "../../src/process/step-kind.js";
import type { WorkflowRuntime } from "../../src/worker/runtime.js";
import type { WorkflowContext } from "../../src/workflow/context.js";
import type { Log } from "../runtime/environment.js";
import { type HttpStepOptions, httpActivity } from "./http-step.js";
import { schemaViolations } from "./json-schemas.js";

export interface Published {
  version: number;
  definition: ProcessDefinition;
}

export interface HostOptions {
  definitions: readonly { name: string; versions: readonly number[] }[];
  /** Without a version, the latest. It is tried again, unless it throws a `NotFoundError`. */
  load(name: string, version: number | undefined): Promise<Published>;
  parentOf(instanceId: string): Promise<string | undefined>;
  /** Where the step `log` writes. */
  log: Log;
}

interface DefinitionRequest {
  name: string;
  version: number | undefined;
  isChild?: true;
}

const MAX_ANCESTORS = 64;
const LOAD_ACTIVITY = `${RESERVED_PREFIX}loadDefinition`;
const LOAD_RETRY: RetryPolicy = { maxAttempts: 20, initialDelay: "250ms", maxDelay: "30s" };

/** Registers a workflow for each definition and each of its versions, and the activity that loads them. */
export function hostDefinitions(runtime: WorkflowRuntime, { definitions, load, parentOf, log }: HostOptions): void {
  runtime.registerActivityWithName(
    LOAD_ACTIVITY,
    async (ctx, { name, version, isChild }: DefinitionRequest): Promise<Published> => {
      if (isChild) await checkAncestors(name, ctx.getWorkflowInstanceId(), parentOf);
      try {
        const published = await load(name, version);
        return { version: published.version, definition: published.definition };
      } catch (error) {
        throw hasCode(error, "NOT_FOUND") ? new NonRetryableError((error as Error).message) : error;
      }
    },
  );
  for (const { name, versions } of definitions) {
    // The one without a version comes last, so that it is the one that a plain start begins on.
    for (const version of [...versions, undefined]) {
      const body = (ctx: WorkflowContext, input: unknown) => runDefinition(ctx, input, { name, version }, log);
      runtime.registerWorkflow(defineWorkflow(name, body, { version: version?.toString() }));
    }
  }
}

/** Registers the activity behind the step `http`. */
export function hostRequests(runtime: WorkflowRuntime, options: HttpStepOptions): void {
  runtime.registerActivityWithName(HTTP_ACTIVITY, httpActivity(options));
}

/** Counts the ancestors in the store. A count in the input would be lost at a `workflow` step, or a workflow in between. */
async function checkAncestors(name: string, instanceId: string, parentOf: HostOptions["parentOf"]): Promise<void> {
  const line = new Set<string>();
  // An id that is used again may lead back to one of its own descendants.
  for (let id: string | undefined = instanceId; id !== undefined && !line.has(id); id = await parentOf(id)) {
    if (line.size > MAX_ANCESTORS) {
      const message = `Children are nested more than ${MAX_ANCESTORS} deep. Does ${quote(name)} call itself without end?`;
      throw Object.assign(new NonRetryableError(message), { name: "LimitExceededError" });
    }
    line.add(id);
  }
}

function* runDefinition(ctx: WorkflowContext, input: unknown, requested: DefinitionRequest, log: Log): Steps {
  const envelope = unwrap(ctx, input);
  const { version, definition } = yield* definitionFor(ctx, envelope, requested);
  const program: Program = {
    definition,
    version,
    language: languageNamed(definition.language),
    readInput: (value) => checkInput(definition, value),
    log(level, message, fields) {
      if (!ctx.isReplaying()) log[level]({ ...fields, definition: requested.name, version }, message);
    },
  };
  return yield* interpret(ctx, program, envelope);
}

/**
 * Either way it is in the history, so a replay needs no store. A continuation brings it along, and so stays on its
 * version.
 */
function* definitionFor(ctx: WorkflowContext, { continued }: Envelope, requested: DefinitionRequest): Steps<Published> {
  const { version = requested.version, definition } = continued ?? {};
  if (definition && version !== undefined) return { version, definition };
  const isChild = ctx.getParentInstanceId() !== undefined;
  const request: DefinitionRequest = { name: requested.name, version, ...(isChild && { isChild }) };
  return yield* ctx.callActivity<DefinitionRequest, Published>(LOAD_ACTIVITY, request, { retry: LOAD_RETRY });
}

function checkInput({ name, inputs }: ProcessDefinition, input: unknown): unknown {
  const faults = inputs ? schemaViolations(inputs, input ?? null) : [];
  if (faults.length === 0) return input;
  throw new InvalidArgumentError(
    `The input of ${quote(name)} does not fit its schema. ${listFaults(faults.slice(0, 10))}`,
  );
}
