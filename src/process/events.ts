/** An event of a process, as a CloudEvent in its JSON form. */
export interface ProcessEvent<Data = unknown> {
  specversion: "1.0";
  /** Unique within its source. */
  id: string;
  /** `/processes/{name}/{instance id}` */
  source: string;
  /** The event's name. */
  type: string;
  /** The step that emitted it. */
  subject: string;
  time: string;
  datacontenttype: "application/json";
  data: Data;
}

/** The data of an `error` event. */
export interface StepError {
  step: string;
  /** The name of the error's class. */
  type: string;
  message: string;
}
