import type { z } from "zod";
import type { LiveEvent } from "../../src/triggers/http.js";
import type { Trace } from "../../src/wire/gen/perdure/v1/history.js";
import type { Action } from "../auth/rules.js";
import type { RequestIdentity } from "../engine/commands.js";
import { InvalidFields } from "../engine/forms.js";
import type { Operations } from "../operations/operations.js";
import type { Cancellation } from "../runtime/waiters.js";

export const API_PATH = "/api/v1";

/** What a protocol knows of one call, beside its parameters and its body. */
export interface Caller {
  readonly operations: Operations;
  /** Its id is a UUID, and also names an instance that the call starts without one. */
  readonly request: RequestIdentity;
  readonly cancellation: Cancellation;
  readonly isFromForm?: boolean;
  readonly trace?: Trace | undefined;
  readonly lastEventId?: string | undefined;
}

/** One operation of the API. REST, the OpenAPI document and the native stream are all made from these. */
export interface Endpoint<Parameters = unknown, Body = unknown> {
  readonly name: string;
  readonly route: `${"GET" | "POST" | "PUT" | "DELETE"} /${string}`;
  readonly summary: string;
  /** Says which roles may call it. */
  readonly action: Action;
  /** Those of the path and of the query. */
  readonly parameters: z.ZodType<Parameters> & z.ZodObject;
  readonly body?: z.ZodType<Body>;
  /** By status. The first is the usual one. A live operation lists the data of its events. */
  readonly answers: readonly [status: number, schema?: z.ZodType, meaning?: string][];
  /** Its `run` gives a `Reading`. */
  readonly isLive?: boolean;
  /** Its answer holds a credential, so it is not kept under an idempotency key. */
  readonly isSecret?: boolean;
  run(parameters: Parameters, caller: Caller, body: Body): Promise<unknown>;
}

/** An answer with another status than the usual, or with a place. */
export class Reply {
  constructor(
    readonly status: number,
    readonly body: unknown,
    readonly location?: string,
  ) {}
}

/** What a live operation has after the caller's last event. */
export interface Reading {
  readonly events: LiveEvent[];
  /** Resolves when there may be more. */
  changed(cancellation: Cancellation): Promise<unknown>;
  /** Each event replaces the one before, so a reader may as well pause between two. */
  readonly isSnapshot?: boolean;
}

export function endpoint<Parameters, Body = undefined>(definition: Endpoint<Parameters, Body>): Endpoint {
  return definition as Endpoint;
}

/** The caller must have been allowed the endpoint's action. */
export async function invoke(target: Endpoint, parameters: unknown, body: unknown, caller: Caller): Promise<Reply> {
  const valid = check("The parameters are not valid", target.parameters, parameters);
  const validBody =
    target.body &&
    check("The body is not valid", target.body, body === undefined && target.body.type === "object" ? {} : body);
  const answer = await target.run(valid, caller, validBody);
  const reply = answer instanceof Reply ? answer : new Reply(target.answers[0]?.[0] ?? 200, answer);
  if (!target.isLive) return new Reply(reply.status, shownTo(caller, reply.body), reply.location);
  const reading = reply.body as Reading;
  const events = reading.events.map((event) => ({ ...event, data: shownTo(caller, event.data) }));
  return new Reply(reply.status, { ...reading, events });
}

export function shownTo<T>({ operations }: Caller, answer: T): T {
  return operations.principal.secrets?.hideIn("api", answer) ?? answer;
}

export function check<T>(what: string, schema: z.ZodType<T>, value: unknown): T {
  const { data, error } = schema.safeParse(value, {
    error: ({ input }) => (input === undefined ? "is required" : undefined),
  });
  if (!error) return data;
  const faults = error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => ({ path: [...issue.path, key], message: "is not expected" }))
      : issue,
  );
  throw new InvalidFields(what, faults);
}

export function pathOfInstance(instanceId: string): string {
  return `${API_PATH}/instances/${encodeURIComponent(instanceId)}`;
}
