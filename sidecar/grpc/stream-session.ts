/** The sidecar's end of one native stream. */
export interface StreamWriter<Out> {
  readonly isBackedUp: boolean;
  send(message: Out): void;
  drained(): Promise<void>;
  /** Reads nothing more until `ready`. */
  holdUntil(ready: Promise<unknown>): void;
  /** Ends the stream. The peer connects again, and repeats what has had no answer. */
  disconnect(reason: string): void;
}

/** What the sidecar does with one native stream, apart from how it is carried. */
export interface StreamSession<In> {
  receive(message: In): void;
  /** `hasExpired` if it is the expiry of its credential that has ended it. */
  ended(hasExpired?: boolean): void;
}
