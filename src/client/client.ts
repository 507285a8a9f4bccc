import { checkDate, checkName, checkOptions, checkWholeNumber } from "../checks.js";
import {
  type InputAnd,
  type OutputOf,
  resolveCallee,
  type WorkflowDefinition,
  type WorkflowFunction,
} from "../definitions.js";
import { type Duration, toMillis } from "../duration.js";
import { NotFoundError, quote, TimeoutError, WorkflowFailedError, WorkflowTerminatedError } from "../errors.js";
import { toDetails } from "../failure.js";
import { timeOrderedUuid } from "../ids.js";
import { checkPayloadSize, deserialize, serialize } from "../payload.js";
import { CONNECTION_OPTIONS, type ConnectionOptions } from "../wire/endpoint.js";
import type { StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { type Answer, type CallOptions, Calls } from "./calls.js";
import { FILTER_OPTIONS, toInstanceFilter, type WorkflowFilter } from "./filter.js";
import { type HistoryEvent, toHistoryEvent } from "./history.js";
import { WorkflowState } from "./state.js";

export interface WorkflowClientOptions extends ConnectionOptions {
  /** How long calls are retried while no sidecar can serve them. Default: `"10s"`. */
  connectTimeout?: Duration;
}

export interface RunOptions {
  instanceId?: string;
  /** How long to wait for the output. The workflow goes on regardless. Default: no limit. */
  timeout?: Duration;
}

export interface RaiseEventOptions {
  /** Raising an event again with the same request id, within a day, has no effect. */
  requestId?: string;
}

export interface RecursiveOptions {
  /** Also covers the instance's children, and theirs. Default: false. */
  recursive?: boolean;
}

export interface ListOptions extends WorkflowFilter {
  /** From 1 to 1,000. Default: 100. */
  pageSize?: number;
  /** The `cursor` of the page before. */
  cursor?: string | undefined;
  fetchPayloads?: boolean;
}

export interface WorkflowPage {
  /** Newest first. */
  instances: WorkflowState[];
  /** Absent on the last page. */
  cursor: string | undefined;
}

export interface HistoryOptions {
  /** Which execution to read, counting from 1. Default: the current one. */
  execution?: number;
}

type ScheduleArguments = [instanceId?: string, startAt?: Date];

/** Starts and manages workflows. When a call that changes something resolves, the change is on disk. */
export class WorkflowClient {
  readonly #calls: Calls;

  constructor(options: WorkflowClientOptions = {}) {
    checkOptions("WorkflowClient", options, [...CONNECTION_OPTIONS, "connectTimeout"]);
    this.#calls = new Calls(options, toMillis("connectTimeout", options.connectTimeout ?? "10s"));
  }

  /** Starts a workflow, now or at `startAt`, and gives its instance id. The id of an ended instance can be reused. */
  scheduleNewWorkflow<Input>(
    workflow: WorkflowFunction<Input, unknown> | WorkflowDefinition<Input, unknown>,
    ...rest: InputAnd<Input, ScheduleArguments>
  ): Promise<string>;
  scheduleNewWorkflow(
    workflow: string | WorkflowFunction<unknown, unknown>,
    input?: unknown,
    ...rest: ScheduleArguments
  ): Promise<string>;
  async scheduleNewWorkflow(workflow: unknown, input?: unknown, instanceId?: string, startAt?: Date): Promise<string> {
    const start = startRequest(workflow, input, instanceId);
    if (startAt) start.startAt = checkDate("startAt", startAt);
    await this.#calls.call({ $case: "start", value: start }, sizeCheck("The workflow's input", start.input));
    return start.instanceId;
  }

  /** Starts a workflow and gives its output. Throws `WorkflowFailedError` or `WorkflowTerminatedError` otherwise. */
  runWorkflow<Input, Output>(
    workflow: WorkflowDefinition<Input, Output>,
    ...rest: InputAnd<Input, [options?: RunOptions]>
  ): Promise<Output>;
  runWorkflow<Input, Returned>(
    workflow: WorkflowFunction<Input, Returned>,
    ...rest: InputAnd<Input, [options?: RunOptions]>
  ): Promise<OutputOf<Returned>>;
  runWorkflow<Input = unknown, Output = unknown>(name: string, input?: Input, options?: RunOptions): Promise<Output>;
  async runWorkflow(workflow: unknown, input?: unknown, options: RunOptions = {}): Promise<unknown> {
    const { instanceId: chosenId, timeout } = checkOptions("runWorkflow", options, ["instanceId", "timeout"]);
    const start = startRequest(workflow, input, chosenId);
    start.awaitEnd = true;
    const { instanceId } = start;
    const answer = await this.#calls.call(
      { $case: "start", value: start },
      { timeout: timeLimit(timeout, instanceId, "end"), ...sizeCheck("The workflow's input", start.input) },
    );
    if (answer?.$case !== "ended") throw new NotFoundError(`Instance ${quote(instanceId)} has been purged.`);
    const { status, output, failure } = answer.value;
    if (status === "FAILED") throw new WorkflowFailedError(instanceId, toDetails(failure));
    const value = deserialize("The workflow's output", output);
    if (status === "TERMINATED") throw new WorkflowTerminatedError(instanceId, value);
    return value;
  }

  /** Gives `undefined` for an unknown id. */
  async getWorkflowState(instanceId: string, getInputsAndOutputs = true): Promise<WorkflowState | undefined> {
    const value = { instanceId: checkId(instanceId), payloads: Boolean(getInputsAndOutputs) };
    return stateIn(await this.#calls.call({ $case: "get", value }));
  }

  /** Waits until the instance is no longer pending. Gives `undefined` for an unknown id. */
  waitForWorkflowStart(
    instanceId: string,
    fetchPayloads = true,
    timeout: Duration = 60,
  ): Promise<WorkflowState | undefined> {
    return this.#waitFor("start", instanceId, fetchPayloads, timeout);
  }

  /** Waits until the instance has completed, failed or been terminated. Gives `undefined` for an unknown id. */
  waitForWorkflowCompletion(
    instanceId: string,
    fetchPayloads = true,
    timeout: Duration = 60,
  ): Promise<WorkflowState | undefined> {
    return this.#waitFor("end", instanceId, fetchPayloads, timeout);
  }

  /** The event is kept until the workflow waits for it. An instance that has ended ignores it. */
  async raiseEvent(
    instanceId: string,
    eventName: string,
    eventPayload: unknown = null,
    options: RaiseEventOptions = {},
  ): Promise<void> {
    const { requestId } = checkOptions("raiseEvent", options, ["requestId"]);
    if (requestId !== undefined) checkName("requestId", requestId);
    const payload = serialize("The event's payload", eventPayload);
    const value = { instanceId: checkId(instanceId), name: checkName("The event's name", eventName), payload };
    await this.#calls.call({ $case: "raise", value }, { ...sizeCheck("The event's payload", payload), requestId });
  }

  /** The workflow takes no step until it is resumed. Activities that it has already scheduled still run. */
  async suspendWorkflow(instanceId: string): Promise<void> {
    await this.#calls.call({ $case: "suspend", value: { instanceId: checkId(instanceId) } });
  }

  async resumeWorkflow(instanceId: string): Promise<void> {
    await this.#calls.call({ $case: "resume", value: { instanceId: checkId(instanceId) } });
  }

  /** Ends the instance at once, with this output. None of its code runs again, `finally` blocks included. */
  async terminateWorkflow(instanceId: string, output: unknown = null, options: RecursiveOptions = {}): Promise<void> {
    const value = {
      instanceId: checkId(instanceId),
      output: serialize("The output", output),
      recursive: isRecursive("terminateWorkflow", options),
    };
    await this.#calls.call({ $case: "terminate", value }, sizeCheck("The output", value.output));
  }

  /** Deletes an ended instance with all its history. Gives false for an unknown id. */
  async purgeWorkflow(instanceId: string, options: RecursiveOptions = {}): Promise<boolean> {
    const value = { instanceId: checkId(instanceId), recursive: isRecursive("purgeWorkflow", options) };
    const answer = await this.#calls.call({ $case: "purge", value });
    return answer?.$case === "purged" && answer.value > 0;
  }

  /**
   * Purges the ended instances that match, in small batches, and gives their number. Children are judged on their own.
   * After a broken connection it goes on, but counts only from there.
   */
  async purgeWorkflows(filter: WorkflowFilter): Promise<number> {
    const value = toInstanceFilter(checkOptions("purgeWorkflows", filter, FILTER_OPTIONS));
    const answer = await this.#calls.call({ $case: "purgeMatching", value });
    return answer?.$case === "purged" ? answer.value : 0;
  }

  async listWorkflows(options: ListOptions = {}): Promise<WorkflowPage> {
    checkOptions("listWorkflows", options, [...FILTER_OPTIONS, "pageSize", "cursor", "fetchPayloads"]);
    const value = {
      filter: toInstanceFilter(options),
      pageSize: checkWholeNumber("pageSize", options.pageSize ?? 100, 1, 1000),
      cursor: options.cursor,
      payloads: Boolean(options.fetchPayloads),
    };
    const answer = await this.#calls.call({ $case: "list", value });
    const page = answer?.$case === "page" ? answer.value : undefined;
    return { instances: page?.instances.map((state) => new WorkflowState(state)) ?? [], cursor: page?.cursor };
  }

  /** Reads an execution's history in order, a part at a time, so that a long one need not fit in memory. */
  async *getWorkflowHistory(instanceId: string, options: HistoryOptions = {}): AsyncGenerator<HistoryEvent, void> {
    let { execution } = checkOptions("getWorkflowHistory", options, ["execution"]);
    if (execution !== undefined) checkWholeNumber("execution", execution, 1);
    for (let from = 0; ; ) {
      const value = { instanceId: checkId(instanceId), execution, from };
      const answer = await this.#calls.call({ $case: "history", value });
      if (answer?.$case !== "history" || answer.value.events.length === 0) return;
      execution = answer.value.execution;
      for (const stored of answer.value.events) {
        const event = toHistoryEvent(stored, from++);
        if (event) yield event;
      }
    }
  }

  /** Disconnects. Calls that are still waiting fail. */
  async stop(): Promise<void> {
    this.#calls.stop();
  }

  async #waitFor(
    until: "start" | "end",
    instanceId: string,
    payloads: boolean,
    timeout: Duration,
  ): Promise<WorkflowState | undefined> {
    const value = { instanceId: checkId(instanceId), payloads: Boolean(payloads), forEnd: until === "end" };
    return stateIn(
      await this.#calls.call({ $case: "wait", value }, { timeout: timeLimit(timeout, instanceId, until) }),
    );
  }
}

function checkId(instanceId: unknown): string {
  return checkName("The instance id", instanceId);
}

function isRecursive(method: string, options: RecursiveOptions): boolean {
  return Boolean(checkOptions(method, options, ["recursive"]).recursive);
}

function startRequest(workflow: unknown, input: unknown, instanceId: string | undefined): StartRequest {
  const id = instanceId ?? timeOrderedUuid();
  return {
    instanceId: checkId(id),
    name: resolveCallee("workflow", workflow).name,
    input: serialize("The workflow's input", input),
    randomId: id !== instanceId,
    awaitEnd: false,
  };
}

function sizeCheck(what: string, payload: string | undefined): CallOptions {
  return { checkSize: (limits) => checkPayloadSize(what, payload, limits.maxPayloadBytes) };
}

function timeLimit(timeout: Duration | undefined, instanceId: string, until: string): CallOptions["timeout"] {
  if (timeout === undefined || timeout === Number.POSITIVE_INFINITY) return undefined;
  const millis = toMillis("timeout", timeout);
  return {
    millis,
    error: () => new TimeoutError(`Instance ${quote(instanceId)} did not ${until} within ${millis / 1000} s.`),
  };
}

function stateIn(answer: Answer): WorkflowState | undefined {
  return answer?.$case === "state" ? new WorkflowState(answer.value) : undefined;
}
