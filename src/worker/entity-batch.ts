import { type EntityContext, idOfEntity, type SignalOptions, timingOf } from "../authoring/entities.js";
import type { PayloadEncoder } from "../authoring/payload-codec.js";
import { startRequest } from "../authoring/starts.js";
import { checkName, checkOptions } from "../common/checks.js";
import { parseEntityId } from "../common/entity-ids.js";
import { InvalidArgumentError, MisuseError, messageOf, NotFoundError, quote } from "../common/errors.js";
import { toFailure } from "../common/failure.js";
import { checkPayloadSize, deserialize, type PayloadCheck, serialize } from "../common/payload.js";
import type { Operation } from "../wire/gen/perdure/v1/history.js";
import type { BatchResult, EntityBatch } from "../wire/gen/perdure/v1/sidecar.js";
import type { WorkerSettings } from "./settings.js";

/** @internal */
export interface EntityCode {
  readonly initialState: () => unknown;
  readonly operations: Record<string, (context: EntityContext<unknown>, input: unknown) => unknown>;
  readonly checkResult: PayloadCheck;
}

type Effects = Pick<BatchResult, "signals" | "starts">;

/**
 * Runs an entity's operations one after another. One that throws leaves no trace but its failure. Never rejects.
 * @internal
 */
export async function runBatch(
  batch: EntityBatch,
  { entities, encoder, logger, isolation }: WorkerSettings,
  maxPayloadBytes: number,
): Promise<BatchResult> {
  const { entityId, executionId, number } = batch;
  const empty = (): BatchResult => ({ entityId, executionId, number, results: [], signals: [], starts: [] });
  const result = { ...empty(), state: batch.state };
  try {
    const { name, key } = parseEntityId(entityId);
    const code = entities.get(name);
    if (!code) throw new NotFoundError(`This worker has no entity named ${quote(name)}.`);
    let state = encoder.decode(batch.state);
    let bytes = 0;
    for (const operation of batch.operations.map((encoded) => ({ ...encoded, input: encoder.decode(encoded.input) }))) {
      // The rest come again in the next batch.
      if (bytes > maxPayloadBytes) break;
      try {
        const call = isolation.newCall({ kind: "operation", name, id: entityId, member: operation.name });
        const done = await call.run(() => perform(code, key, state, operation, encoder));
        const [encodedState, answer] = [encoder.encode(done.state), encoder.encode(done.result)];
        checkPayloadSize("The entity's state", encodedState, maxPayloadBytes);
        checkPayloadSize("The operation's result", answer, maxPayloadBytes);
        const payloads = [answer, ...[...done.signals, ...done.starts].map(({ input }) => input)];
        for (const payload of payloads) bytes += payload?.length ?? 0;
        [state, result.state] = [done.state, encodedState];
        result.signals.push(...done.signals);
        result.starts.push(...done.starts);
        result.results.push({ id: "", result: answer });
      } catch (error) {
        if (!operation.caller)
          logger.warn(`The signal ${quote(operation.name)} of entity ${quote(entityId)} failed: ${messageOf(error)}`);
        result.results.push(encoder.encodeAnswer({ id: "", failure: toFailure(error) }));
      }
    }
    return result;
  } catch (error) {
    logger.warn(`Entity ${quote(entityId)} is left for another worker. ${messageOf(error)}`);
    return { ...empty(), stall: messageOf(error) };
  }
}

async function perform(
  { initialState, operations, checkResult }: EntityCode,
  key: string,
  stored: string | undefined,
  { name, input }: Operation,
  encoder: PayloadEncoder,
) {
  const operation = Object.hasOwn(operations, name) ? operations[name] : undefined;
  if (!operation)
    throw new NotFoundError(`There is no operation ${quote(name)}. There are: ${Object.keys(operations).join(", ")}.`);
  const effects: Effects = { signals: [], starts: [] };
  let [isDeleted, isOver] = [false, false];
  const checkOpen = (): void => {
    if (isOver) throw new MisuseError(`The operation ${quote(name)} has already ended.`);
  };
  const context = {
    key,
    state: stored === undefined ? initialState() : deserialize("The entity's state", stored),
    deleteState(): void {
      isDeleted = true;
    },
    signalEntity(entity: unknown, signal: string, value?: unknown, options: SignalOptions = {}): void {
      checkOpen();
      const { at } = checkOptions("signalEntity", options, ["at"]);
      effects.signals.push({
        entityId: idOfEntity(entity),
        operation: checkName("The operation's name", signal),
        input: encoder.encode(serialize("The operation's input", value, checkResult)),
        ...timingOf(at),
      });
    },
    scheduleNewWorkflow(workflow: unknown, value?: unknown, ...rest: unknown[]): string {
      checkOpen();
      const { start, requestId } = startRequest(workflow, value, rest, checkResult);
      if (requestId !== undefined || start.ifExists === "fail") {
        throw new InvalidArgumentError(
          `An entity's start happens once and has no answer, so it takes neither a requestId nor ifExists: "fail".`,
        );
      }
      effects.starts.push({ ...start, input: encoder.encode(start.input) });
      return start.instanceId;
    },
  };
  try {
    const value = await operation.call(operations, context, deserialize("The operation's input", input));
    const state = isDeleted ? undefined : serialize("The entity's state", context.state, checkResult);
    return { state, result: serialize("The operation's result", value, checkResult), ...effects };
  } finally {
    isOver = true;
  }
}
