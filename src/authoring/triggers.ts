import { checkChoice, checkName, checkOptions } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import { ROLES, type Role } from "../common/roles.js";
import { type Form, type FormOptions, toForm } from "../triggers/forms.js";
import { checkHeaderName } from "../triggers/http.js";
import { checkPattern } from "../triggers/routes.js";
import { checkSchedule, type Schedule } from "../triggers/schedules.js";
import { checkDeliveryId, checkSignature, type DeliveryId, type WebhookSignature } from "../triggers/webhooks.js";
import { type EventDefinition, resolveMessage } from "./messages.js";

/** Starts a workflow for each request to a path. The workflow's input is an `HttpRequest`. */
export interface HttpTrigger {
  /** The request method that it answers. */
  method: (typeof METHODS)[number];
  /** Such as `"/orders/:id"`. The sidecar serves it under `/hooks`. */
  path: string;
  /**
   * Who may call it, beside an admin, where the sidecar has authentication. Default: `"operator"`, or `"public"` with a
   * `signature`.
   */
  role?: Role | "public";
  /** The names of the request's headers that the workflow gets. Default: none. */
  headers?: readonly string[];
  /** Also gives the workflow the body's text, to check a signature with. Default: false. */
  rawBody?: boolean;
  /** How long the request waits for a response, before it gets 202. Default: `"30s"`. */
  timeout?: Duration;
  /** Where a request has its provider's id for it. A second request with that id gets 200, and starts nothing. */
  deliveryId?: DeliveryId;
  /** Refuses a request that its provider has not signed, before anything is stored. */
  signature?: WebhookSignature;
}

/** An HTTP trigger as it is stored and listed, with its defaults filled in. */
export type StoredHttpTrigger = Pick<HttpTrigger, "deliveryId" | "signature"> &
  Required<Omit<HttpTrigger, "deliveryId" | "signature">>;

/** A request, a schedule, a published event, or a form that is always on the list of user tasks. */
export type TriggerKind =
  | { http: HttpTrigger }
  | { schedule: Schedule }
  | { event: string | EventDefinition<unknown, unknown> }
  | { form: FormOptions };

/**
 * What starts a workflow: exactly one of `http`, `schedule`, `event` and `form`.
 *
 * @example
 * ```ts
 * const nightly = defineWorkflow("nightly", makeReport, { triggers: [{ schedule: { cron: "0 3 * * *" } }] });
 * ```
 */
export type TriggerOptions = TriggerKind & {
  /**
   * Identifies the trigger. Default: the workflow's name and the kind, as in `"report.schedule"`. A second one of that
   * kind is `"report.schedule.2"`.
   */
  id?: string;
};

/** A trigger, as it is stored and listed. It has exactly one of `http`, `schedule`, `event` and `form`. */
export interface TriggerSpec {
  /** The name of the workflow that it starts. */
  workflow: string;
  /** The app in which it starts the workflow. */
  appId?: string | undefined;
  /** The version that it starts, if it was given a versioned definition. */
  version?: string | undefined;
  /** The priority of the instances that it starts. */
  priority?: number | undefined;
  /** The route, if requests start the workflow. */
  http?: StoredHttpTrigger;
  /** The schedule, if time starts the workflow. */
  schedule?: Schedule;
  /** The event's name, if published events start the workflow. */
  event?: string;
  /** The form, if its submissions start the workflow. */
  form?: Form;
}

/** What started an instance, as `ctx.getTrigger()` gives it. */
export interface TriggerInfo {
  /** The id of the trigger. */
  id: string;
  /** The scheduled time that this instance runs for, if a schedule started it. */
  scheduledAt: Date | undefined;
  /** When the request reached the sidecar, if an HTTP request started it. */
  receivedAt?: Date | undefined;
  /** The published event that started it, if one did. The payload is the workflow's input. */
  event: { name: string; id: string; source: string; correlationId?: string | undefined } | undefined;
}

export const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;
/** @internal */
export const KINDS = ["http", "schedule", "event", "form"] as const;

type Kinds = Pick<TriggerSpec, (typeof KINDS)[number]>;

/** @internal */
export function checkKind(trigger: object): Kinds {
  const { http, schedule, event, form } = checkOptions("A trigger", trigger as Kinds, KINDS);
  if ([http, schedule, event, form].filter((kind) => kind !== undefined).length !== 1) {
    throw new InvalidArgumentError(`A trigger has just one of ${KINDS.join(", ")}.`);
  }
  if (http !== undefined) return { http: checkHttp(http) };
  if (schedule !== undefined) return { schedule: checkSchedule(schedule) };
  return form === undefined ? { event: resolveMessage("event", event).name } : { form: toForm("form", form) };
}

/** @internal */
export function declaredTriggers(
  workflow: string,
  { triggers = [], priority }: { triggers?: readonly TriggerOptions[]; priority?: number },
): (TriggerSpec & { id: string })[] {
  if (!Array.isArray(triggers))
    throw new InvalidArgumentError(`triggers must be an array, but got ${describe(triggers)}.`);
  const counts = new Map<string, number>();
  return triggers.map((trigger) => {
    const { id, ...given } = checkOptions("A trigger", trigger, ["id", ...KINDS]);
    const kind = checkKind(given);
    if (id !== undefined) return { id: checkName("The trigger's id", id), workflow, priority, ...kind };
    const name = `${workflow}.${Object.keys(kind)}`;
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return { id: count === 1 ? name : `${name}.${count}`, workflow, priority, ...kind };
  });
}

function checkHttp(http: HttpTrigger): StoredHttpTrigger {
  const {
    method,
    path,
    deliveryId,
    signature,
    role = signature === undefined ? "operator" : "public",
    headers = [],
    rawBody = false,
    timeout = "30s",
  } = checkOptions("http", http, [
    "method",
    "path",
    "role",
    "headers",
    "rawBody",
    "timeout",
    "deliveryId",
    "signature",
  ]);
  if (!Array.isArray(headers))
    throw new InvalidArgumentError(`headers must be an array of names, but got ${describe(headers)}.`);
  toMillis("timeout", timeout);
  return {
    method: checkChoice("method", typeof method === "string" ? method.toUpperCase() : method, METHODS),
    path: checkPattern(path),
    role: checkChoice("role", role, ["public", ...ROLES]),
    headers: headers.map(checkHeaderName),
    rawBody: Boolean(rawBody),
    timeout,
    ...(deliveryId !== undefined && { deliveryId: checkDeliveryId(deliveryId) }),
    ...(signature !== undefined && { signature: checkSignature(signature) }),
  };
}
