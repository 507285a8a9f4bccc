// Checks the input of a definition against its `inputs`. Workflow code cannot wait for a thread, so a check that may
// be slow is an activity. Its outcome is then in the history, and no replay depends on a time limit.

import type { RetryPolicy } from "../../src/authoring/retry-policy.js";
import { cannotRead, EncodedValue } from "../../src/common/encoded-value.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { CHECK_ACTIVITY } from "../../src/common/reserved-names.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import { type Fault, listFaults } from "../../src/process/shape.js";
import type { Steps } from "../../src/process/step-kind.js";
import type { JsonSchema } from "../../src/triggers/forms.js";
import type { WorkflowRuntime } from "../../src/worker/runtime.js";
import type { WorkflowContext } from "../../src/workflow/context.js";
import type { CheckBounds } from "../schemas/checks.js";
import { isQuick } from "../schemas/cost.js";
import { toCheck, violationsAtOnce, violationsWithin } from "./json-schemas.js";

interface InputRequest {
  schema: JsonSchema;
  input: unknown;
}

const CHECK_RETRY: RetryPolicy = { maxAttempts: 20, initialDelay: "250ms", maxDelay: "30s" };
const MAX_FAULTS = 10;

export function hostInputChecks(runtime: WorkflowRuntime, bounds: CheckBounds): void {
  runtime.registerActivityWithName(CHECK_ACTIVITY, async (_, { schema, input }: InputRequest) =>
    (await violationsWithin(toCheck(schema, input), bounds)).slice(0, MAX_FAULTS),
  );
}

export function* checkInput(ctx: WorkflowContext, { name, inputs }: ProcessDefinition, input: unknown): Steps<void> {
  if (!inputs) return;
  const what = `The input of ${quote(name)}`;
  if (input instanceof EncodedValue) throw cannotRead(`${what} cannot be checked against its schema: it`);
  const faults = yield* faultsOf(ctx, { schema: inputs, input: input ?? null });
  if (faults.length > 0)
    throw new InvalidArgumentError(`${what} does not fit its schema. ${listFaults(faults.slice(0, MAX_FAULTS))}`);
}

function* faultsOf(ctx: WorkflowContext, request: InputRequest): Steps<Fault[]> {
  const check = toCheck(request.schema, request.input);
  if (isQuick(check)) return violationsAtOnce(check);
  // A history without the mark is one of release 0.1.0, which has made the check without an activity.
  if (!ctx.isPatched(CHECK_ACTIVITY)) return [];
  return yield* ctx.callActivity<InputRequest, Fault[]>(CHECK_ACTIVITY, request, { retry: CHECK_RETRY });
}
