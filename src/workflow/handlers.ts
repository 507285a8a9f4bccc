import type { Message } from "../authoring/messages.js";
import { validateAtOnce } from "../authoring/schema.js";
import { InvalidStateError, NotFoundError, quote } from "../common/errors.js";
import { toFailure, toFinalFailure } from "../common/failure.js";
import { deserialize, serialize } from "../common/payload.js";
import type { Answer, EventRaised } from "../wire/gen/perdure/v1/history.js";
import type { Branch } from "./branch.js";
import type { RunState } from "./run-state.js";

interface Handler {
  readonly message: Message;
  readonly handle: (input: unknown) => unknown;
  readonly owner: Branch | undefined;
}

/**
 * A workflow's handlers of queries and updates.
 * @internal
 */
export class Handlers {
  /** Those of the current turn. */
  answers: Answer[] = [];
  readonly #run: RunState;
  #byName: Map<string, Handler> | undefined;
  /** Updates whose handler has not begun, in order of arrival. */
  #waiting: EventRaised[] = [];
  #running: Set<string> | undefined;
  #unbegun: Set<EventRaised> | undefined;

  constructor(run: RunState) {
    this.#run = run;
  }

  get areRunning(): boolean {
    return Boolean(this.#running?.size || this.#unbegun?.size);
  }

  set(message: Message, handle: Handler["handle"]): void {
    this.#byName ??= new Map();
    this.#byName.set(`${message.kind} ${message.name}`, { message, handle, owner: this.#run.scheduler.current });
    for (const update of this.#waiting.splice(0)) this.deliver(update);
  }

  query(id: string, name: string, input: string | undefined): Answer {
    const { scope } = this.#run;
    scope.isQueried = true;
    try {
      const handler = this.#byName?.get(`query ${name}`);
      if (!handler) throw new NotFoundError(`The workflow has no handler for the query ${quote(name)}.`);
      const result = call(handler, input);
      if (!(result instanceof Promise))
        return { id, result: serialize("The query's answer", result, this.#run.inspector?.checkOutput) };
      result.catch(() => {});
      throw new InvalidStateError("A query's handler must answer at once, and not with a promise.");
    } catch (error) {
      return { id, failure: toFailure(error) };
    } finally {
      scope.isQueried = false;
    }
  }

  /** Each update is handled in a branch of its own. */
  deliver(update: EventRaised): void {
    const run = this.#run;
    const handler = this.#byName?.get(`update ${update.name}`);
    let parent = handler?.owner;
    while (parent?.isFinished) parent = parent.parent;
    if (!handler || !parent || run.scheduler.ending || run.scheduler.continuation)
      return void this.#waiting.push(update);
    const id = update.updateId ?? "";
    this.#running ??= new Set();
    this.#unbegun ??= new Set();
    const [running, unbegun] = [this.#running, this.#unbegun.add(update)];
    const begin = (): unknown => {
      unbegun.delete(update);
      running.add(id);
      return call(handler, update.payload);
    };
    const branch = run.spawn(begin, parent);
    branch.section = undefined;
    branch.saga = undefined;
    branch.update = branch;
    branch.updatedBy = update.actor;
    branch.isSpared = true;
    // Its failure is its caller's business, and not the workflow's.
    branch.used = true;
    branch.watch(() => {
      if (unbegun.delete(update)) this.deliver(update);
      else if (running.delete(id)) this.answers.push(answerOf(id, branch, run));
    });
  }

  /** Answers the updates that the execution's end has cut short, and gives those that it never began. */
  close(): EventRaised[] {
    for (const id of this.#running ?? []) {
      const error = new InvalidStateError("The execution ended while the update's handler was running.");
      this.answers.push({ id, failure: toFinalFailure(error) });
    }
    this.#running = undefined;
    return [...(this.#unbegun ?? []), ...this.#waiting];
  }
}

function call({ message, handle }: Handler, input: string | undefined): unknown {
  const what = `The input of ${message.kind} ${quote(message.name)}`;
  return handle(validateAtOnce(what, message.schema, deserialize(what, input)));
}

function answerOf(id: string, branch: Branch, { inspector }: RunState): Answer {
  try {
    return { id, result: serialize("The update's answer", branch.getResult(), inspector?.checkOutput) };
  } catch (error) {
    return { id, failure: toFailure(error) };
  }
}
