import { z } from "zod";
import type { ChildWorkflowOptions } from "../../authoring/options.js";
import type { Duration } from "../../common/duration.js";
import { cannotRead, EncodedValue } from "../../common/encoded-value.js";
import { HTTP_ACTIVITY, PUBLISH_ACTIVITY } from "../../common/reserved-names.js";
import { RESERVED_PREFIX } from "../definition.js";
import { holdsEncodedPayload } from "../encoded-values.js";
import { callProcess } from "../run/nesting.js";
import type { Call, Steps } from "../step-kind.js";
import { builtIn, correlationIdShape, template } from "./built-in.js";

const HTTP_ATTEMPT: Duration = "30s";

const name = z
  .string()
  .min(1)
  .refine(
    (given) => !given.toLowerCase().startsWith(RESERVED_PREFIX),
    `Names that begin with "${RESERVED_PREFIX}" are reserved`,
  );
const input = template(z.unknown(), "Its input. Default: the step's own.").optional();
const headers = template(z.record(z.string(), z.string()), "By their names.").optional();

const request = {
  url: template(z.string().min(1), "Its host must be on the operator's allow-list."),
  method: z.enum(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]).default("GET"),
  query: template(z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])), "Added to the URL.").optional(),
  headers,
  secretHeaders: z
    .record(z.string(), z.strictObject({ secret: z.string().min(1), prefix: z.string().optional() }))
    .describe("Headers whose values are the operator's secrets, by name. They stay out of the history.")
    .optional(),
  body: template(z.unknown(), "A string is sent as text, and any other value as JSON.").optional(),
  acceptStatus: z.array(z.int().min(200).max(599)).describe("Statuses beside 2xx that are no error.").optional(),
};

export type HttpStepRequest = z.output<z.ZodObject<typeof request>>;

const publication = {
  event: template(z.string().min(1), "The event's name."),
  correlationId: template(correlationIdShape, "The instances that wait with this id get the event.").optional(),
  payload: template(z.unknown(), "What it carries. Default: the step's input.").optional(),
};

export type PublishStepRequest = z.output<z.ZodObject<typeof publication>>;

export const CALLING_STEPS = [
  builtIn({
    type: "activity",
    title: "Call an activity",
    description: "Calls an activity that a worker has registered.",
    category: "Calls",
    settings: { name: name.describe("The activity's name."), input },
    *run(call): Steps {
      return yield* call.task("call", () => call.ctx.callActivity(call.settings.name, inputOf(call), call.options));
    },
  }),
  builtIn({
    type: "workflow",
    title: "Call a workflow",
    description: "Runs a workflow as a child.",
    category: "Calls",
    settings: { name: name.describe("The workflow's name."), input },
    mode: "child",
    *run(call): Steps {
      return yield* call.task("call", () =>
        call.ctx.callChildWorkflow(call.settings.name, inputOf(call), childOptionsOf(call)),
      );
    },
  }),
  builtIn({
    type: "process",
    title: "Call a process",
    description: "Runs another process as a child. What that sends to its caller, this step emits.",
    category: "Calls",
    settings: { name: name.describe("The name of the process or the definition."), input },
    anyOutcome: true,
    mode: "child",
    run: (call): Steps =>
      callProcess(call.ctx, call.settings.name, inputOf(call), childOptionsOf(call), call.bubble, call),
  }),
  builtIn({
    type: "http",
    title: "HTTP request",
    description: "Sends a request from the sidecar.",
    category: "HTTP",
    settings: request,
    outputs: {
      type: "object",
      properties: { status: { type: "integer" }, headers: { type: "object" }, body: {} },
      required: ["status", "headers", "body"],
    },
    *run({ ctx, settings, options, task }): Steps {
      const attemptTimeout = options.timeout ?? HTTP_ATTEMPT;
      return yield* task("call", () => ctx.callActivity(HTTP_ACTIVITY, settings, { ...options, attemptTimeout }));
    },
  }),
  builtIn({
    type: "publish",
    title: "Publish an event",
    description: "Publishes an event, which starts workflows by their triggers and reaches those that wait for it.",
    category: "Calls",
    settings: publication,
    outputs: {
      type: "object",
      properties: {
        id: { type: "string" },
        duplicate: { type: "boolean" },
        started: { type: "array" },
        delivered: { type: "array" },
      },
      required: ["id", "duplicate", "started", "delivered"],
    },
    *run({ ctx, settings, data, options, task }): Steps {
      const request: PublishStepRequest = {
        ...settings,
        payload: settings.payload === undefined ? data : settings.payload,
      };
      if (holdsEncodedPayload(request.payload)) throw cannotRead("The payload");
      return yield* task("call", () => ctx.callActivity(PUBLISH_ACTIVITY, request, options));
    },
  }),
  builtIn({
    type: "respond",
    title: "HTTP response",
    description: "Answers the request that started the process, and goes on.",
    category: "HTTP",
    settings: {
      status: template(z.int().min(200).max(599), "The status.").default(200),
      headers,
      body: template(z.unknown(), "A string is sent as text, and any other value as JSON.").optional(),
    },
    run({ ctx, settings, data }) {
      ctx.respond(settings);
      return data;
    },
  }),
];

function inputOf({ settings, data }: Call<{ input?: unknown }>): unknown {
  const input = settings.input === undefined ? data : settings.input;
  // A worker decodes a whole payload, and nothing inside one.
  if (!(input instanceof EncodedValue) && holdsEncodedPayload(input)) throw cannotRead("A part of the input");
  return input;
}

function childOptionsOf({ options }: Call<unknown>): ChildWorkflowOptions {
  return { retry: options.retry, workflowTimeout: options.timeout };
}
