import { defineWorkflow } from "../../src/definitions.js";
import { InvalidArgumentError, NonRetryableError, quote } from "../../src/errors.js";
import { HTTP_ACTIVITY } from "../../src/process/built-ins/calls.js";
import { type ProcessDefinition, RESERVED_PREFIX } from "../../src/process/definition.js";
import { languageNamed } from "../../src/process/expressions/languages.js";
import { unwrap } from "../../src/process/run/envelope.js";
import { hasCode } from "../../src/process/run/failures.js";
import { interpret } from "../../src/process/run/interpreter.js";
import type { Program } from "../../src/process/run/live-graph.js";
import { listFlaws } from "../../src/process/shape.js";
import type { Steps } from "../../src/process/step-kind.js";
import type { WorkflowRuntime } from "../../src/worker/runtime.js";
import type { WorkflowContext } from "../../src/workflow/context.js";
import type { RetryPolicy } from "../../src/workflow/retry-policy.js";
import type { Log } from "../runtime/environment.js";
import { type HttpStepOptions, httpActivity } from "./http-step.js";
import { misfits } from "./json-schemas.js";

export interface Published {
  version: number;
  definition: ProcessDefinition;
}

export interface HostOptions {
  definitions: readonly { name: string; versions: readonly number[] }[];
  /** Without a version, the latest. It is tried again, unless it throws a `NotFoundError`. */
  load(name: string, version: number | undefined): Promise<Published>;
  http: HttpStepOptions;
  /** Where the step `log` writes. */
  log: Log;
}

interface Wanted {
  name: string;
  version: number | undefined;
}

const LOAD_ACTIVITY = `${RESERVED_PREFIX}loadDefinition`;
const LOAD_RETRY: RetryPolicy = { maxAttempts: 20, initialDelay: "250ms", maxDelay: "30s" };

/** Registers a workflow for each definition and each of its versions, and the activities that they need. */
export function hostDefinitions(runtime: WorkflowRuntime, { definitions, load, http, log }: HostOptions): void {
  runtime.registerActivityWithName(HTTP_ACTIVITY, httpActivity(http));
  runtime.registerActivityWithName(LOAD_ACTIVITY, async (_, { name, version }: Wanted): Promise<Published> => {
    try {
      const published = await load(name, version);
      return { version: published.version, definition: published.definition };
    } catch (error) {
      throw hasCode(error, "NOT_FOUND") ? new NonRetryableError((error as Error).message) : error;
    }
  });
  for (const { name, versions } of definitions) {
    // The one without a version comes last, so that it is the one that a plain start begins on.
    for (const version of [...versions, undefined]) {
      const body = (ctx: WorkflowContext, input: unknown) => runDefinition(ctx, input, { name, version }, log);
      runtime.registerWorkflow(defineWorkflow(name, body, { version: version?.toString() }));
    }
  }
}

/** The definition is an activity's result, so it is in the history, and a replay needs no store. */
function* runDefinition(ctx: WorkflowContext, input: unknown, wanted: Wanted, log: Log): Steps {
  const envelope = unwrap(input);
  const request: Wanted = { name: wanted.name, version: envelope.continued?.version ?? wanted.version };
  const { version, definition } = yield* ctx.callActivity<Wanted, Published>(LOAD_ACTIVITY, request, {
    retry: LOAD_RETRY,
  });
  const program: Program = {
    ...{ definition, version, language: languageNamed(definition.language) },
    readInput: (value) => checkInput(definition, value),
    log(level, message, fields) {
      if (!ctx.isReplaying()) log[level]({ ...fields, definition: wanted.name, version }, message);
    },
  };
  return yield* interpret(ctx, program, envelope);
}

function checkInput({ name, inputs }: ProcessDefinition, input: unknown): unknown {
  const flaws = inputs ? misfits(inputs, input ?? null) : [];
  if (flaws.length === 0) return input;
  throw new InvalidArgumentError(
    `The input of ${quote(name)} does not fit its schema. ${listFlaws(flaws.slice(0, 10))}`,
  );
}
