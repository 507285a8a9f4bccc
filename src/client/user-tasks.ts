import type { ResultOf } from "../api/operations.js";
import type { Form } from "../triggers/forms.js";
import type { RequestPipeline } from "./pipeline.js";
import { withDates } from "./reports.js";
import { unlessNotFound } from "./triggers.js";

export interface UserTask extends Form {
  id: string;
  status: "open" | "completed" | "cancelled";
  workflow: string;
  /** Absent on a form that starts its workflow. */
  instanceId?: string;
  claimedBy?: string;
  createdAt: Date;
  due?: Date;
}

/** A task must meet every condition that is given. */
export interface UserTaskFilter {
  /** Default: `"open"`. */
  status?: UserTask["status"];
  assignee?: string;
  claimedBy?: string;
  instanceId?: string;
  overdue?: boolean;
  /** From 1 to 1,000. Default: 100. */
  pageSize?: number;
}

interface Page {
  /** Oldest first. */
  tasks: UserTask[];
  /** Absent on the last page. */
  cursor?: string;
}

/** `client.userTasks`. A task that is no longer open, or that another has claimed, throws `InvalidStateError`. */
export class UserTasks {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  async list(filter: UserTaskFilter & { cursor?: string | undefined } = {}): Promise<Page> {
    const page = await this.#pipeline.call("userTasks.list", "listTasks", { ...filter });
    return { ...page, tasks: page.tasks.map(toTask) };
  }

  /** Gives the first page now, and again whenever it has changed. */
  async *watch(filter: UserTaskFilter = {}): AsyncGenerator<UserTask[], void> {
    for await (const { tasks } of this.#pipeline.follow("userTasks.watch", "watchTasks", { ...filter }))
      yield tasks.map(toTask);
  }

  /** Gives `undefined` for an unknown id. */
  async get(taskId: string): Promise<UserTask | undefined> {
    return this.#pipeline.call("userTasks.get", "getTask", { taskId }).then(toTask, unlessNotFound);
  }

  /** Tells others that this user is working on it. Default: the credential's subject. */
  async claim(taskId: string, user?: string): Promise<void> {
    await this.#pipeline.call("userTasks.claim", "claimTask", { taskId }, { user });
  }

  /** With a `user`, it is refused if the claim is another's. So is `complete`. */
  async release(taskId: string, options: { user?: string } = {}): Promise<void> {
    await this.#pipeline.call("userTasks.release", "releaseTask", { taskId }, options);
  }

  /** Gives the id of the instance that gets the data. Throws `InvalidArgumentError` if that does not fit the schema. */
  async complete(taskId: string, data?: unknown, options: { user?: string } = {}): Promise<string> {
    const parameters = { ...options, taskId };
    return (await this.#pipeline.call("userTasks.complete", "completeTask", parameters, data)).instanceId;
  }
}

function toTask(task: ResultOf<"getTask">): UserTask {
  return withDates(task, ["createdAt", "due"]);
}
