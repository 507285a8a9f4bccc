import type { ResultOf } from "../api/operations.js";
import type { Actor } from "../common/actor.js";
import type { Form } from "../triggers/forms.js";
import type { AbortOptions } from "./options.js";
import type { RequestPipeline } from "./pipeline.js";
import { withDates } from "./reports.js";
import { unlessNotFound } from "./triggers.js";

/** A form for a person to fill in. A workflow waits for it, or each submission starts one. */
export interface UserTask extends Form {
  /** What `get`, `claim`, `release` and `complete` take. */
  id: string;
  /** A task that is still open when its execution ends is cancelled. */
  status: "open" | "completed" | "cancelled";
  /** The name of the workflow that gets the data. */
  workflow: string;
  /** The instance that waits for it. Absent on a form that starts its workflow. */
  instanceId?: string;
  /** The user who is working on it. */
  claimedBy?: string;
  /** Who completed it. A `user` that an operator named is its `onBehalfOf`. */
  completedBy?: Actor;
  /** When it was created. */
  createdAt: Date;
  /** It is listed as overdue from then on, and stays open. */
  due?: Date;
}

/** A task must meet every condition that is given. */
export interface UserTaskFilter {
  /** It has this status. Default: `"open"`. */
  status?: UserTask["status"];
  /** It is assigned to this person or group. */
  assignee?: string;
  /** This user has claimed it. */
  claimedBy?: string;
  /** It belongs to this instance. */
  instanceId?: string;
  /** With true it is past its `due` time, and with false it is not. */
  overdue?: boolean;
  /** The most tasks on a page, from 1 to 1,000. Default: 100. */
  pageSize?: number;
}

/** One page of `userTasks.list`. */
export interface UserTaskPage {
  /** The tasks that match, oldest first. */
  tasks: UserTask[];
  /** Pass it to `list` for the next page. The last page has none. */
  cursor?: string;
}

/** `client.userTasks`. A task that is no longer open, or that another has claimed, throws `InvalidStateError`. */
export class UserTasks {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  /**
   * Gives a page of the tasks that match, oldest first. A participant gets only those that are assigned to it.
   *
   * @example
   * ```ts
   * const { tasks } = await client.userTasks.list({ assignee: "finance" });
   * ```
   */
  async list(filter: UserTaskFilter & { cursor?: string | undefined } = {}): Promise<UserTaskPage> {
    const page = await this.#pipeline.call("userTasks.list", "listTasks", { ...filter });
    return { ...page, tasks: page.tasks.map(toTask) };
  }

  /** Gives the first page of the tasks that match now, and again whenever it has changed, until you leave the loop. */
  async *watch({ signal, ...filter }: UserTaskFilter & AbortOptions = {}): AsyncGenerator<UserTask[], void> {
    for await (const { tasks } of this.#pipeline.follow("userTasks.watch", "watchTasks", filter, signal))
      yield tasks.map(toTask);
  }

  /** Reads a task, also after it is completed or cancelled. Gives `undefined` for an unknown id. */
  async get(taskId: string): Promise<UserTask | undefined> {
    return this.#pipeline.call("userTasks.get", "getTask", { taskId }).then(toTask, unlessNotFound);
  }

  /** Tells others that this user is working on the task. The default user is the credential's subject. */
  async claim(taskId: string, user?: string): Promise<void> {
    await this.#pipeline.call("userTasks.claim", "claimTask", { taskId }, { user });
  }

  /** Undoes a claim. With a `user`, it is refused if the claim is another's. */
  async release(taskId: string, options: { user?: string } = {}): Promise<void> {
    await this.#pipeline.call("userTasks.release", "releaseTask", { taskId }, options);
  }

  /**
   * Submits the form, and gives the id of the instance that gets the data. Only one submission completes a task. Throws
   * `InvalidArgumentError` if the data does not fit the schema. With a `user`, it is refused if the claim is another's.
   *
   * @example
   * ```ts
   * await client.userTasks.complete(task.id, { amount: 120 });
   * ```
   */
  async complete(taskId: string, data?: unknown, options: { user?: string } = {}): Promise<string> {
    const parameters = { ...options, taskId };
    return (await this.#pipeline.call("userTasks.complete", "completeTask", parameters, data)).instanceId;
  }
}

function toTask(task: ResultOf<"getTask">): UserTask {
  return withDates(task, ["createdAt", "due"]);
}
