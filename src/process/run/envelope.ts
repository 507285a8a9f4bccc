import { InvalidArgumentError, quote } from "../../common/errors.js";
import { ENVELOPE_KEY as KEY } from "../../common/process-input.js";
import type { WorkflowContext } from "../../workflow/context.js";
import { isRecord, type ProcessDefinition } from "../definition.js";
import type { EncodedPlace } from "../encoded-values.js";
import type { ProcessState } from "./state.js";

/** Where a nested process sends the events for its caller. */
export interface CallerAddress {
  instanceId: string;
  channel: string;
}

/** What the workflow of a process begins with. */
export interface Envelope {
  input?: unknown;
  caller?: CallerAddress | undefined;
  /** Present after a continue-as-new. Only a stored definition has a version, and takes its graph along. */
  continued?: {
    memory: ProcessState;
    version: number | undefined;
    definition?: ProcessDefinition | undefined;
    encoded?: EncodedPlace[] | undefined;
  };
}

export function wrap(envelope: Envelope): unknown {
  return { [KEY]: envelope };
}

/** An unwrapped input is that of a plain start. A client must not be able to pose as a parent or a continuation. */
export function unwrap(ctx: WorkflowContext, input: unknown): Envelope {
  if (!isRecord(input) || !isRecord(input[KEY])) return { input };
  const envelope: Envelope = input[KEY];
  // A copy of a continuation is one too. Any other copy has the input that its source was started with.
  if (ctx.isContinuation()) return envelope;
  const callerId = envelope.caller?.instanceId;
  // The fork of a nested process has no parent.
  const isNested = callerId !== undefined && (callerId === ctx.getParentInstanceId() || ctx.isCopy());
  if (isNested && envelope.continued === undefined) return envelope;
  throw new InvalidArgumentError(`The field ${quote(KEY)} of an input is for the process's own use.`);
}
