import { annotate } from "../../src/common/history-events.js";
import type { Annotations } from "../../src/wire/gen/perdure/v1/history.js";

// An app is a set of workers with names of their own, within a tenant. It is only a part of a queue's name. The workers
// without an app id are such a set too.

/** An instance, a start or a call. */
interface Annotated {
  readonly annotations?: Annotations | undefined;
}

/** An entity has none, and neither has a call that stays in its workflow's app. */
export function appIdOf({ annotations }: Annotated): string | undefined {
  return annotations?.appId;
}

/** A start that names no app stays in its caller's. */
export function withDefaultApp<Start extends Annotated>(start: Start, appId: string | undefined): Start {
  if (appId === undefined || start.annotations?.appId !== undefined) return start;
  return { ...start, annotations: annotate({ ...start.annotations, appId }) };
}
