import type { z } from "zod";
import type { Action } from "../common/actions.js";

/** The declaration of one operation of the API. Its name is its key in `OPERATIONS`. */
export interface Operation {
  readonly route: `${"GET" | "POST" | "PUT" | "DELETE"} /${string}`;
  readonly summary: string;
  /** Says which roles may call it. */
  readonly action: Action;
  /** Those of the path and of the query. */
  readonly parameters: z.ZodObject;
  readonly body?: z.ZodType;
  /** By status. The first is the usual one. A live operation lists the data of its events. */
  readonly answers: readonly (readonly [status: number, schema?: z.ZodType, meaning?: string])[];
  /** It goes on answering, with an event for each change. */
  readonly isLive?: boolean;
  /** Its answer holds a credential, so it is not kept under an idempotency key. */
  readonly isSecret?: boolean;
}

/** Checks a group of declarations, and keeps their exact types. */
export function declareOperations<const Group extends Record<string, Operation>>(group: Group): Group {
  return group;
}
