import { encode, type Method, type RawField, rawFieldsOf } from "../../../src/common/protobuf.js";
import type { Log } from "../../runtime/environment.js";

// Those SDKs gain fields with each release, and protobuf passes over one that it does not know. A user would then count
// on something that has no effect, so the sidecar says so.

/** Looking through a larger request would hold up the others. */
const MAX_CHECKED_SIZE = 1024 * 1024;
const MAX_DEPTH = 6;
const MAX_WARNINGS = 100;

const IN_TURNS = ["2.3.6", "2.8.2.6", "2.8.3.3"];
/** As paths of field numbers. They are read in the other dialect, or repeat what the sidecar knows, or time a trace. */
const HARMLESS: Record<string, readonly string[] | undefined> = {
  StartInstance: ["9.2", "10"],
  PurgeInstances: ["4", "5"],
  SignalEntity: ["6.2", "7"],
  CleanEntityStorage: ["3"],
  CompleteOrchestratorTask: IN_TURNS,
  CompleteWorkflowTask: IN_TURNS,
  CompleteEntityTask: ["1.1.2", "1.1.3", "1.2.2", "1.2.3", "2.1", "2.2.5", "2.2.6.2", "2.3.6", "2.3.7.2", "6"],
};

/** Warns once of each field that comes with a request and that the sidecar does not read. */
export class UnreadFields {
  readonly #log: Log;
  readonly #reported = new Set<string>();

  constructor(log: Log) {
    this.#log = log;
  }

  check<In>({ name: method, requestType }: Method<In, unknown>, bytes: Uint8Array, request: In): void {
    if (this.#reported.size >= MAX_WARNINGS || bytes.length > MAX_CHECKED_SIZE) return;
    for (const field of missingFrom(encode(requestType, request), bytes, [])) {
      const key = `${method} ${field}`;
      if (HARMLESS[method]?.includes(field) || this.#reported.has(key)) continue;
      this.#log.warn({ method, field }, "a request has a field that this sidecar does not serve, so it has no effect");
      if (this.#reported.add(key).size >= MAX_WARNINGS) return;
    }
  }
}

/** Compares a message with what is left of it once it has been decoded and encoded again. Only messages can shrink. */
function* missingFrom(read: Uint8Array, given: Uint8Array, path: readonly number[]): Generator<string> {
  if (read.length === given.length || path.length >= MAX_DEPTH) return;
  const kept = new Map<number, RawField["value"][]>();
  for (const { number, value } of [...rawFieldsOf(read)].reverse()) {
    if (!kept.has(number)) kept.set(number, []);
    kept.get(number)?.push(value);
  }
  for (const { number, value } of rawFieldsOf(given)) {
    const [values, inner] = [kept.get(number), [...path, number]];
    const counterpart = values?.pop();
    if (!values && !isDefault(value)) yield inner.join(".");
    if (counterpart instanceof Uint8Array && value instanceof Uint8Array) yield* missingFrom(counterpart, value, inner);
  }
}

function isDefault(value: RawField["value"]): boolean {
  return typeof value === "bigint" ? value === 0n : value.length === 0;
}
