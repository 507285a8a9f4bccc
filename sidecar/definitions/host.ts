import { defineWorkflow } from "../../src/authoring/definitions.js";
import type { RetryPolicy } from "../../src/authoring/retry-policy.js";
import { NonRetryableError, quote } from "../../src/common/errors.js";
import { HTTP_ACTIVITY, LOAD_ACTIVITY, MIGRATION_QUERY, PUBLISH_ACTIVITY } from "../../src/common/reserved-names.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import { languageNamed } from "../../src/process/expressions/languages.js";
import type { MigrationRequest } from "../../src/process/migration/plan.js";
import { type Envelope, unwrap } from "../../src/process/run/envelope.js";
import { hasCode } from "../../src/process/run/failures.js";
import { Interpreter } from "../../src/process/run/interpreter.js";
import type { Program } from "../../src/process/run/live-graph.js";
import type { Steps } from "../../src/process/step-kind.js";
import type { WorkflowRuntime } from "../../src/worker/runtime.js";
import type { WorkflowContext } from "../../src/workflow/context.js";
import { asProcess } from "../../src/workflow/program.js";
import type { Log } from "../runtime/environment.js";
import type { CheckBounds } from "../schemas/checks.js";
import { type HttpStepOptions, httpActivity } from "./http-step.js";
import { checkInput, hostInputChecks } from "./input-check.js";
import { answerMigration, type Hosted } from "./migration-query.js";
import { type Publisher, publishActivity } from "./publish-step.js";

export interface Published {
  version: number;
  definition: ProcessDefinition;
}

export interface HostOptions {
  definitions: readonly { name: string; versions: readonly number[] }[];
  /** Without a version, the latest. It is tried again, unless it throws a `NotFoundError`. */
  load(name: string, version: number | undefined): Promise<Published>;
  parentOf(instanceId: string): Promise<string | undefined>;
  publish: Publisher;
  /** Where the step `log` writes. */
  log: Log;
  checkBounds: CheckBounds;
}

interface DefinitionRequest {
  name: string;
  version: number | undefined;
  isChild?: true;
}

const MAX_ANCESTORS = 64;
const LOAD_RETRY: RetryPolicy = { maxAttempts: 20, initialDelay: "250ms", maxDelay: "30s" };

/** Registers a workflow for each definition and each of its versions, and the activities that serve them. */
export function hostDefinitions(runtime: WorkflowRuntime, options: HostOptions): void {
  const { definitions, load, parentOf, log } = options;
  hostInputChecks(runtime, options.checkBounds);
  runtime.registerActivityWithName(PUBLISH_ACTIVITY, publishActivity(options.publish));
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
      runtime.registerWorkflow(defineWorkflow(name, asProcess(body), { version: version?.toString() }));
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
  const hosted: Hosted = {};
  ctx.onQuery(MIGRATION_QUERY, (request: MigrationRequest) =>
    answerMigration(ctx, hosted, programOf(ctx, request, log), request),
  );
  const envelope = unwrap(ctx, input);
  hosted.envelope = envelope;
  const published = yield* definitionFor(ctx, envelope, requested);
  hosted.version = published.version;
  if (!envelope.continued) yield* checkInput(ctx, published.definition, envelope.input);
  hosted.interpreter = new Interpreter(ctx, programOf(ctx, published, log), envelope);
  return yield* hosted.interpreter.run();
}

function programOf(ctx: WorkflowContext, { version, definition }: Published, log: Log): Program {
  return {
    definition,
    version,
    language: languageNamed(definition.language),
    readInput: (value) => value,
    log(level, message, fields) {
      if (!ctx.isReplaying()) log[level]({ ...fields, definition: definition.name, version }, message);
    },
  };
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
