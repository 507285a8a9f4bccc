import { isUtf8 } from "node:buffer";
import { messageOf, NotFoundError, PerdureError, quote, UnavailableError } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import { timeOrderedUuid } from "../../src/common/ids.js";
import type { RaiseRequest, StartRequest, Target, Workflow } from "../../src/wire/gen/dapr/workflows.js";
import type { InstanceState } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { toTimestamp } from "../../src/wire/standard/timestamps.js";
import { unknownInstance } from "../engine/instance.js";
import type { Operations } from "./operations.js";
import { standardStatusOf } from "./states.js";

/** An error as Dapr's management API reports it. Each protocol has a status for each kind. */
export class DaprError extends Error {
  constructor(
    readonly kind: "invalid" | "notFound" | "unavailable" | "failed",
    readonly errorCode: string,
    message: string,
  ) {
    super(message);
  }
}

const MAX_ID_LENGTH = 64;
const START_TIME = "dapr.workflow.start_time";
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

/** Dapr's workflow management API, with its rules and error codes, for HTTP and gRPC alike. */
export class DaprManagement {
  readonly #operations: Operations;

  constructor(operations: Operations) {
    this.#operations = operations;
  }

  async start({ instanceId: chosenId, workflowName, options, input, appId }: StartRequest): Promise<Target> {
    const start = {
      instanceId: chosenId ? checkNewId(chosenId) : timeOrderedUuid(),
      name: required(workflowName, "ERR_WORKFLOW_NAME_MISSING", "The workflow's name"),
      input: textOf(input),
      startAt: startTimeOf(options[START_TIME]),
      annotations: annotate({ appId: appId || undefined }),
      randomId: !chosenId,
      awaitEnd: false,
    };
    await this.#operations.start(start).catch(failAs("ERR_START_WORKFLOW"));
    return { instanceId: start.instanceId };
  }

  async get(target: Target): Promise<Workflow | undefined> {
    const query = { instanceId: idOf(target), payloads: true };
    const state = await this.#operations.get(query).catch(failAs("ERR_GET_WORKFLOW"));
    return state && toWorkflow(state);
  }

  async raise(request: RaiseRequest): Promise<void> {
    const event = {
      instanceId: idOf(request),
      name: required(request.eventName, "ERR_WORKFLOW_EVENT_NAME_MISSING", "The event's name"),
      payload: textOf(request.eventData),
    };
    await this.#operations.raise(event).catch(failAs("ERR_RAISE_EVENT_WORKFLOW"));
  }

  async pause(target: Target): Promise<void> {
    await this.#operations.suspend({ instanceId: idOf(target) }).catch(failAs("ERR_PAUSE_WORKFLOW"));
  }

  async resume(target: Target): Promise<void> {
    await this.#operations.resume({ instanceId: idOf(target) }).catch(failAs("ERR_RESUME_WORKFLOW"));
  }

  async terminate(target: Target): Promise<void> {
    await this.#operations.terminate({ instanceId: idOf(target), recursive: true }).catch((error) => {
      if (error instanceof NotFoundError) throw notFound(target);
      failAs("ERR_TERMINATE_WORKFLOW")(error);
    });
  }

  async purge(target: Target): Promise<void> {
    const request = { instanceId: idOf(target), recursive: true };
    if ((await this.#operations.purge(request).catch(failAs("ERR_PURGE_WORKFLOW"))) === 0) throw notFound(target);
  }
}

export function notFound({ instanceId }: Target): DaprError {
  return new DaprError("notFound", "ERR_INSTANCE_ID_NOT_FOUND", unknownInstance(instanceId).message);
}

export function malformed(message: string): DaprError {
  return new DaprError("invalid", "ERR_MALFORMED_REQUEST", message);
}

function failAs(errorCode: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof PerdureError)) throw error;
    throw new DaprError(error instanceof UnavailableError ? "unavailable" : "failed", errorCode, messageOf(error));
  };
}

function required(value: string, errorCode: string, what: string): string {
  if (value) return value;
  throw new DaprError("invalid", errorCode, `${what} is missing.`);
}

function idOf({ instanceId }: Target): string {
  return required(instanceId, "ERR_INSTANCE_ID_PROVIDED_MISSING", "The instance id");
}

function checkNewId(id: string): string {
  if (Buffer.byteLength(id) > MAX_ID_LENGTH) {
    const message = `In Dapr's API, a new instance id has at most ${MAX_ID_LENGTH} bytes: ${quote(id)}`;
    throw new DaprError("invalid", "ERR_INSTANCE_ID_TOO_LONG", message);
  }
  if (/^[\p{L}\p{Nd}_-]+$/u.test(id)) return id;
  const message = `In Dapr's API, a new instance id has only letters, digits, "-" and "_": ${quote(id)}`;
  throw new DaprError("invalid", "ERR_INSTANCE_ID_INVALID", message);
}

/** Payloads are stored as text, which would alter any other bytes. */
function textOf(bytes: Uint8Array): string | undefined {
  if (!isUtf8(bytes)) throw malformed("The payload must be UTF-8 text.");
  return Buffer.from(bytes).toString() || undefined;
}

function startTimeOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (RFC_3339.test(text) && !Number.isNaN(Date.parse(text))) return Date.parse(text);
  throw malformed(`${START_TIME} must be a time such as "2030-01-31T09:00:00Z", but got ${quote(text)}.`);
}

function toWorkflow(state: InstanceState): Workflow {
  const properties = Object.entries({
    input: state.input,
    output: state.output,
    custom_status: state.customStatus,
    "failure.error_type": state.failure?.type,
    "failure.error_message": state.failure?.message,
    "failure.stack_trace": state.failure?.stack,
  }).flatMap(([key, value]) => (value === undefined ? [] : [[`dapr.workflow.${key}`, value]]));
  return {
    instanceId: state.instanceId,
    workflowName: state.name,
    createdAt: toTimestamp(state.createdAt),
    lastUpdatedAt: toTimestamp(state.updatedAt),
    runtimeStatus: standardStatusOf(state),
    properties: Object.fromEntries(properties),
  };
}
