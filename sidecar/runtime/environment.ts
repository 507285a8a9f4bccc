import { randomBytes } from "node:crypto";
import { timeOrderedUuid } from "../../src/common/ids.js";
import { setImmediate, setLongTimeout } from "../../src/common/timers.js";
import type { Draft } from "../engine/draft.js";
import type { QueueName } from "../engine/work.js";
import type { Archive } from "./archiving.js";

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Milliseconds since some moment. Setting the clock does not change it. */
  elapsed(): number;
  /** Returns the function that cancels the call. A periodic call comes round for ever, so no clock skips ahead for its sake. */
  after(millis: number, callback: () => void, isPeriodic?: boolean): () => void;
  /** Calls back once the input that has already arrived has been read. */
  soon(callback: () => void): void;
}

export type Log = Record<"debug" | "info" | "warn" | "error", (fields: object, message: string) => void>;

/** One attempt of an activity that has given an outcome. */
export interface ActivityRun {
  readonly tenant: string;
  readonly name: string;
  readonly isRetry: boolean;
  readonly hasFailed: boolean;
  /** Absent if this sidecar did not see it begin. */
  readonly millis: number | undefined;
}

export interface Meter {
  /** The function that it gives is called if the commit succeeds. */
  timeCommit(): (drafts: readonly Draft[]) => void;
  workWaited(work: QueueName, millis: number): void;
  activityEnded(run: ActivityRun): void;
  activityLost(work: QueueName): void;
  archiveFailed(): void;
}

/** All the time and chance that the runtime knows, so that a test can stand in for both. */
export interface Environment {
  readonly clock: Clock;
  readonly log: Log;
  readonly meter?: Meter;
  readonly archive?: Archive | undefined;
  /** 32 hex digits, the shape that Durable Task clients expect of an execution id. */
  newId(): string;
  /** 32 characters that nobody can guess, and that fit in a URL. */
  newSecret(): string;
  /** Where the outside reaches the HTTP port. */
  publicUrl(): string;
}

export const systemClock: Clock = {
  now: Date.now,
  elapsed: () => performance.now(),
  after: (millis, callback) => setLongTimeout(callback, millis),
  soon: (callback) => void setImmediate(callback),
};

export function systemEnvironment(log: Log): Environment {
  return {
    clock: systemClock,
    log,
    newId: () => timeOrderedUuid().replaceAll("-", ""),
    newSecret: () => randomBytes(24).toString("base64url"),
    publicUrl: () => "http://localhost",
  };
}

/** Lets other work in, which awaiting a store that answers at once does not. */
export function yieldToEventLoop(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}
