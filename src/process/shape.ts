import { z } from "zod";
import { resolveRetryPolicy } from "../authoring/retry-policy.js";
import { toMillis } from "../common/duration.js";
import { messageOf } from "../common/errors.js";
import { SIGNATURE_SCHEMES } from "../triggers/webhooks.js";
import type { StepNode } from "./definition.js";
import { ENDLESS, withFiniteRetry } from "./retry-policies.js";

// The shape of a definition. Whether its parts fit together is the matter of graph-faults.ts.

/** Turns one of the SDK's own checks, which throw, into a refinement. */
export function refinementOf<Value>(
  check: (value: Value) => unknown,
): (value: Value, context: z.RefinementCtx) => void {
  return (value, context) => {
    try {
      check(value);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
    }
  };
}

export const durationShape = z
  .union([z.string(), z.number()], 'Expected a duration such as "30s" or "3d", or a number of seconds')
  .superRefine(refinementOf((duration) => toMillis("It", duration)));

const name = z
  .string()
  .min(1)
  .max(256)
  .regex(/^\P{Cc}*$/u, "A name has no control characters");
const record = z.record(z.string(), z.unknown());
const metadata = record.describe("Free for tools, such as a designer's positions.").optional();
const count = z.int().min(1).max(1_000_000);

const errorHandling = {
  onError: z.enum(["fail", "retry", "incident"]).describe("What becomes of an error that no edge takes.").optional(),
  retry: z
    .strictObject({
      maxAttempts: z.union(
        [z.int().min(1), z.literal(ENDLESS)],
        `Expected a whole number of at least 1, or ${ENDLESS}`,
      ),
      initialDelay: durationShape.optional(),
      backoff: z.number().min(1).optional(),
      maxDelay: durationShape.optional(),
      jitter: z.number().min(0).max(1).optional(),
    })
    .pipe(
      z
        .any()
        .superRefine(
          refinementOf((policy) =>
            resolveRetryPolicy(withFiniteRetry({ retry: policy as Required<StepNode>["retry"] }).retry),
          ),
        ),
    )
    .optional(),
};

export const stepShape = z.strictObject({
  type: name.describe("A built-in step, or one that a worker has registered."),
  title: z.string().optional(),
  with: record.describe("The step's settings.").optional(),
  join: z
    .enum(["all", "any", "race"])
    .describe("Whether a call waits for every parameter, takes the first, or also cancels the other branches.")
    .optional(),
  timeout: durationShape.describe("For each call, if the step waits or calls something.").optional(),
  compensate: name.describe("The step that undoes it, if the process fails or is cancelled.").optional(),
  ...errorHandling,
  metadata,
});

export const edgeShape = z.strictObject({
  from: name.describe('A step, or "start".'),
  event: name.describe('Default: "result".').optional(),
  to: name.describe('A step, "end" or "caller".'),
  function: name.describe('Default: "run".').optional(),
  parameter: name.describe('Default: "input".').optional(),
  as: name.describe("The name under which the caller gets the event.").optional(),
  when: z.string().meta({ description: "The edge is taken if this is true.", "x-expression": "expression" }).optional(),
  data: z
    .unknown()
    .meta({ description: "What is sent. Default: the event's data.", "x-expression": "template" })
    .optional(),
  metadata,
});

const triggerShape = z.strictObject({
  id: name.optional(),
  http: z
    .strictObject({
      method: z.string(),
      path: z.string(),
      headers: z.array(z.string()).optional(),
      rawBody: z.boolean().optional(),
      timeout: durationShape.optional(),
      role: z.string().optional(),
      deliveryId: z.strictObject({ header: z.string().optional(), field: z.string().optional() }).optional(),
      signature: z
        .strictObject({ scheme: z.enum(SIGNATURE_SCHEMES), secret: z.string(), tolerance: durationShape.optional() })
        .optional(),
    })
    .optional(),
  schedule: z
    .strictObject({
      cron: z.string().optional(),
      timeZone: z.string().optional(),
      every: durationShape.optional(),
      input: z.unknown().optional(),
      overlap: z.enum(["allow", "skip", "queue"]).optional(),
      catchUp: z.enum(["latest", "all", "none"]).optional(),
    })
    .optional(),
  event: name.optional(),
  form: z
    .strictObject({
      title: z.string(),
      description: z.string().optional(),
      schema: record.optional(),
      assignee: name.optional(),
      data: z.unknown().optional(),
    })
    .optional(),
});

export const definitionShape = z.strictObject({
  $schema: z.string().optional(),
  name: name.describe("The name of its workflow."),
  title: z.string().optional(),
  description: z.string().optional(),
  language: z.string().describe('The language of the expressions. Default: "cel".').optional(),
  inputs: record.describe("A JSON Schema that the input must fit.").optional(),
  variables: record.meta({ description: "What the variables begin with.", "x-expression": "template" }).optional(),
  outputs: record.meta({ description: "The fields of the output.", "x-expression": "template" }).optional(),
  triggers: z.array(triggerShape).max(100).optional(),
  ...errorHandling,
  timeout: durationShape.describe("The process fails if it has not ended by then.").optional(),
  maxSupersteps: count.describe("The longest chain of calls without a wait. Default: 1,000.").optional(),
  continueAfter: count.describe("After how many supersteps it continues as new. Default: 1,000.").optional(),
  steps: z.record(z.string(), stepShape),
  edges: z.array(edgeShape),
  metadata,
});

export type Path = (string | number)[];

/** Something wrong, and the way to it from the top of the definition. */
export interface Fault {
  path: Path;
  message: string;
}

export function shapeFaults(shape: z.ZodType, value: unknown): Fault[] {
  const issues = shape.safeParse(value, { reportInput: true }).error?.issues ?? [];
  return issues.flatMap((issue) => {
    const path = issue.path as Path;
    if (issue.code === "unrecognized_keys") {
      return issue.keys.map((key) => ({
        path: [...path, key],
        message: `There is no field ${JSON.stringify(key)} here.`,
      }));
    }
    const isMissing = issue.code === "invalid_type" && issue.input === undefined && path.length > 0;
    const message = isMissing
      ? `The field ${JSON.stringify(path.at(-1))} is missing.`
      : problemOf(issue) + mendOf(issue);
    return { path, message: message.replace(/^Invalid (input|option): e/, "E").replace(/\.?$/, ".") };
  });
}

/** Of a value that is none of several types, Zod says only that it is invalid. */
function problemOf(issue: z.core.$ZodIssue): string {
  if (issue.code !== "invalid_union" || issue.message !== "Invalid input") return issue.message;
  const types = issue.errors.flat().map((inner) => (inner.code === "invalid_type" ? inner.expected : undefined));
  if (types.length < 2 || types.includes(undefined)) return issue.message;
  const received = issue.input === null ? "null" : Array.isArray(issue.input) ? "array" : typeof issue.input;
  return `Expected ${types.slice(0, -1).join(", ")} or ${types.at(-1)}, received ${received}`;
}

function mendOf(issue: z.core.$ZodIssue): string {
  if (issue.code !== "invalid_type") return "";
  const { expected, input } = issue;
  if (expected === "record" && Array.isArray(input)) return '. Write each entry as "name: …", without a dash';
  return expected === "string" && ["boolean", "number"].includes(typeof input) ? ". Put it in quotes" : "";
}

/** For an error's message, where there is no file to point into. */
export function listFaults(faults: readonly Fault[]): string {
  return faults.map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message)).join(" ");
}
