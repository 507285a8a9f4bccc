import type { z } from "zod";
import type { BeforeJson } from "../../src/api/json.js";
import type {
  LiveOperationName,
  OperationName,
  ParsedBody,
  ParsedParameters,
  ResultOf,
  StatusOf,
} from "../../src/api/operations.js";
import { END, type LiveEvent } from "../../src/triggers/http.js";
import type { Trace } from "../../src/wire/gen/perdure/v1/history.js";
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

/** Carries out an operation. Its parameters and its body have been checked, and its caller is allowed to call it. */
export type Handler<Name extends OperationName> = (
  parameters: ParsedParameters<Name>,
  caller: Caller,
  body: ParsedBody<Name>,
) => Promise<
  Name extends LiveOperationName ? EventBatch<Answer<Name>> : Answer<Name> | Reply<StatusOf<Name>, Answer<Name>>
>;

// biome-ignore lint/suspicious/noConfusingVoidType: a handler with no answer returns nothing
type Answer<Name extends OperationName> = ResultOf<Name> extends undefined ? void : BeforeJson<ResultOf<Name>>;

/** A handler for each of these declarations. */
export type Handlers<Declarations> = { readonly [Name in keyof Declarations & OperationName]: Handler<Name> };

/** An answer with another status than the usual, or with a location. */
export class Reply<Status extends number = number, Body = unknown> {
  constructor(
    readonly status: Status,
    readonly body: Body,
    readonly location?: string,
  ) {}
}

export interface DataEvent<Data> extends LiveEvent {
  data: Data;
}

export const LAST_EVENT = { id: END, event: END, data: {} } as const;

/** What a live operation has after the caller's last event. */
export interface EventBatch<Data = unknown> {
  readonly events: (DataEvent<Data> | typeof LAST_EVENT)[];
  /** Resolves when there may be more. */
  changed(cancellation: Cancellation): Promise<unknown>;
  /** Each event replaces the one before, so a reader may as well pause between two. */
  readonly isSnapshot?: boolean;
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
