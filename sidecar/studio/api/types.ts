import type { z } from "zod";
import type { ResultOf } from "../../../src/api/operations.js";
import type * as shapes from "../../../src/api/shapes.js";
import type { Action } from "../../../src/common/actions.js";

// The answers of the REST API, from the declarations of its operations.

export type Instance = z.infer<typeof shapes.instance>;
export type Status = Instance["status"];
export type Awaiting = NonNullable<Instance["waitingFor"]>[number];
export type Failure = z.infer<typeof shapes.failure>;
export type Task = z.infer<typeof shapes.task>;
export type Trigger = z.infer<typeof shapes.trigger>;
export type Problem = z.infer<typeof shapes.problem>;
export type Fault = z.infer<typeof shapes.definitionFault>;
export type Counts = Overview["counts"];
export type { Action };

export type Me = ResultOf<"getCaller">;
export type Overview = ResultOf<"getOverview">;
export type Worker = ResultOf<"listWorkers">["workers"][number];
export type Entity = ResultOf<"getEntity">;
export type StreamItem = ResultOf<"watchStream">;
export type AuditEntry = ResultOf<"listAudit">["entries"][number];
/** The designer also opens one that is not stored yet, which nobody has created. */
export type StoredDefinition = Omit<ResultOf<"getDefinition">, "createdAt" | "createdBy">;
export type DefinitionSummary = ResultOf<"listDefinitions">["definitions"][number];

type AnyEvent = ResultOf<"watchHistory">;
type FieldOf<Event> = Event extends unknown ? keyof Event : never;
type ValueOf<Event, Field> = Event extends unknown ? Event[Field & keyof Event] : never;

/** The fields of all types of event. */
export type HistoryEvent = Pick<AnyEvent, "position" | "time" | "type"> & {
  [Field in FieldOf<AnyEvent>]?: ValueOf<AnyEvent, Field>;
};
