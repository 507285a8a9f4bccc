// The ways in which the outside starts or reaches a workflow: schedules, routes, forms and HTTP requests. The SDK and
// the sidecar check them with the same code.
// This file lists the part of it that is public.

export type { UserTaskOptions } from "./forms.js";
export type { HttpRequest, HttpResponse } from "./http.js";
