import type { StepError } from "../common/step-error.js";

export type { StepError };

/** An event of a process, as a CloudEvent in its JSON form. */
export interface ProcessEvent<Data = unknown> {
  /** The version of the CloudEvents specification. */
  specversion: "1.0";
  /** Unique within its source. */
  id: string;
  /** `/processes/{name}/{instance id}` */
  source: string;
  /** The event's name. */
  type: string;
  /** The step that emitted it. */
  subject: string;
  /** When it was emitted, in ISO 8601. */
  time: string;
  /** The data is always JSON. */
  datacontenttype: "application/json";
  /** What the event carries. */
  data: Data;
}

/** An error that the process went on after. */
export interface Incident extends StepError {
  /** When it happened, in ISO 8601. */
  time: string;
}
