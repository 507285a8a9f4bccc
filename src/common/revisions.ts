// The revisions of the SDK's semantics.
//
// A fix that changes which actions workflow code takes, or their order, would stall every execution that began before
// it. So an execution records its revision in its first turn, and always replays under that one. A history without the
// mark is revision 1. A released revision never changes.

/** @internal */
export const REVISIONS = {
  /** The semantics of release 0.1.0. An execution that begins on the standard protocol, which cannot record the mark, runs under these. */
  first: 1,
  /**
   * The semantics of release 0.2.0.
   *
   * Continue-as-new waits for running updates and lets `finally` take its steps. A saga waits for its steps to stop
   * before it compensates, and a compensation that fails is never hidden. A cancel reaches what a finished branch has
   * left running. A resume link answers the branch that made it. A call without a retry policy follows the one that
   * its callee is registered with. A fork draws random values of its own. Continue-as-new is also suggested for a
   * history of few events with large payloads.
   *
   * A process has no barrier between its supersteps, and hands its open tasks over when it continues as new. A step's
   * `timeout` also ends a wait. Expressions follow CEL's definition, and `matches` costs no more than linear time.
   * Values in a URL are encoded, and a long integer keeps its digits. An expression may give a duration such as
   * `"5 min"`, and fails if it reads an encoded error's message or code. The error of an `http` step has the response.
   */
  second: 2,
} as const;

/**
 * New executions begin under this one, continuations of plain workflows included, unless their sidecar is older.
 * @internal
 */
export const LATEST_REVISION: number = REVISIONS.second;

/**
 * A revision as it is recorded and sent: the first is left out.
 * @internal
 */
export function revisionMark(revision: number | undefined): number | undefined {
  return revision !== undefined && revision > REVISIONS.first ? revision : undefined;
}
