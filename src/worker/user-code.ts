import { quote } from "../common/errors.js";

/**
 * Says which code a call runs, and for whom.
 * @internal
 */
export interface UserCode {
  readonly kind: "turn" | "replay" | "query" | "activity" | "operation" | "key";
  /** Of the workflow, activity or entity. */
  readonly name: string;
  /** Of the instance or entity. */
  readonly id: string;
  /** The name of the query or operation. */
  readonly member?: string;
  /** A worker was lost while it had this work. */
  readonly wasLost?: boolean | undefined;
}

/** @internal */
export function describeCode({ kind, name, id, member = "" }: UserCode): string {
  const named = `${quote(name)} (instance ${quote(id)})`;
  switch (kind) {
    case "activity":
      return `Activity ${named}`;
    case "operation":
      return `The operation ${quote(member)} of entity ${quote(id)}`;
    case "key":
      return `The key function in the limits of ${named}`;
    case "query":
      return `The query ${quote(member)} of workflow ${named}`;
    default:
      return `Workflow ${named}`;
  }
}
