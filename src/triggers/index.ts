// The ways in which the outside starts or reaches a workflow: schedules, routes, forms and HTTP requests. The SDK and
// the sidecar check them with the same code.
// This file lists the part of it that is public.

export type { Form, FormOptions, FormSchema, JsonSchema, UserTaskOptions } from "./forms.js";
export type { HttpRequest, HttpResponse } from "./http.js";
export type { Schedule } from "./schedules.js";
export type { DeliveryId, WebhookSignature } from "./webhooks.js";
