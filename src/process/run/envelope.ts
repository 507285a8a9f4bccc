import { isRecord } from "../definition.js";
import type { Memory } from "./memory.js";

const KEY = "perdure.process";

/** Where a nested process sends the events for its caller. */
export interface CallerAddress {
  instanceId: string;
  channel: string;
}

/** What the workflow of a process begins with. */
export interface Envelope {
  input?: unknown;
  caller?: CallerAddress | undefined;
  /** Present after a continue-as-new. */
  continued?: { memory: Memory; version: number | undefined };
}

export function wrap(envelope: Envelope): unknown {
  return { [KEY]: envelope };
}

/** An input that is not wrapped is that of a plain start. */
export function unwrap(input: unknown): Envelope {
  return isRecord(input) && isRecord(input[KEY]) ? input[KEY] : { input };
}
