// The names by which stored definitions and processes work. The sidecar guards them.

/** The activity behind the step `http`. */
export const HTTP_ACTIVITY = "perdure.http";
/** The activity behind the step `publish`. */
export const PUBLISH_ACTIVITY = "perdure.publish";
/** The activity by which an instance of a stored definition gets its graph. */
export const LOAD_ACTIVITY = "perdure.loadDefinition";
/** The activity by which it checks an input that would hold up the sidecar's main thread. */
export const CHECK_ACTIVITY = "perdure.checkInput";
/** The query by which a process gives the record of its steps' calls. */
export const CALLS_QUERY = "perdure.calls";
/** The query by which an instance of a stored definition gives its state as another version would have it. */
export const MIGRATION_QUERY = "perdure.migration";
/** Begins the name of each event that a nested process sends to its caller. */
export const NESTED_EVENT_PREFIX = "perdure.nested.";

/** Whether the sidecar itself serves this activity. */
export function isSidecarActivity(name: string): boolean {
  return name === HTTP_ACTIVITY || name === PUBLISH_ACTIVITY || name === LOAD_ACTIVITY || name === CHECK_ACTIVITY;
}

export function isNestedEvent(name: string): boolean {
  return name.toLowerCase().startsWith(NESTED_EVENT_PREFIX);
}
