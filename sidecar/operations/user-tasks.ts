import type { UserTask } from "../../src/client/user-tasks.js";
import { checkName } from "../../src/common/checks.js";
import { dateOf } from "../../src/common/duration.js";
import {
  ForbiddenError,
  InvalidArgumentError,
  InvalidStateError,
  NotFoundError,
  quote,
} from "../../src/common/errors.js";
import { serialize } from "../../src/common/payload.js";
import { isGranted } from "../auth/rules.js";
import type { RequestIdentity } from "../engine/commands.js";
import { checkSubmission } from "../engine/forms.js";
import { specOf, TRIGGER_PREFIX } from "../engine/trigger-keys.js";
import { START_FORM_PREFIX } from "../engine/triggers.js";
import type { UserTaskRow, UserTaskSearch } from "../store/user-task-store.js";
import { readCursor, writeCursor } from "./listing.js";
import type { TenantAccess } from "./tenant-access.js";
import type { TriggerOperations } from "./triggers.js";

export interface Submission {
  readonly data: unknown;
  /** It comes from an HTML form, whose fields are all text. */
  readonly isFromForm: boolean;
  readonly user: string | undefined;
}

/** What a client can do with user tasks. */
export class UserTaskOperations {
  readonly #access: TenantAccess;
  readonly #triggers: TriggerOperations;

  constructor(access: TenantAccess, triggers: TriggerOperations) {
    this.#access = access;
    this.#triggers = triggers;
  }

  /** Another's task is answered as one that does not exist. */
  async get(id: string, action: "readTasks" | "doTask" = "readTasks"): Promise<UserTask> {
    checkName("The task's id", id);
    const row = await this.#access.read(({ context }) => context.store.userTasks.get(this.#access.tenant, id));
    const isOwn = this.#assigneesFor(action)?.includes(row?.assignee ?? "") ?? true;
    if (row && isOwn) return toUserTask(row);
    if (row) this.#forbid(action, toUserTask(row), "The task is another's.");
    throw new NotFoundError(`There is no task ${quote(id)}.`);
  }

  async list(
    search: Omit<UserTaskSearch, "after">,
    cursor: string | undefined,
  ): Promise<{ tasks: UserTask[]; cursor: string | undefined }> {
    for (const name of ["assignee", "claimedBy", "instanceId"] as const)
      if (search[name] !== undefined) checkName(name, search[name]);
    const place = cursor === undefined ? undefined : readCursor(cursor);
    const after = place && { createdAt: place.createdAt, id: place.instanceId };
    const { clock } = this.#access.currentEpoch().context;
    const { rows, hasMore } = await this.#access.search((store) =>
      store.userTasks.search(
        this.#access.tenant,
        { ...search, after, among: this.#assigneesFor("readTasks") },
        clock.now(),
      ),
    );
    const last = hasMore ? rows.at(-1) : undefined;
    return {
      tasks: rows.map(toUserTask),
      cursor: last && writeCursor({ createdAt: last.created_at, instanceId: last.id }),
    };
  }

  async setClaim(
    action: "claim" | "release",
    id: string,
    named: string | undefined,
    request: RequestIdentity,
  ): Promise<void> {
    const task = await this.get(id, "doTask");
    const { instanceId } = task;
    const { subject, via } = this.#access.principal.identity;
    const user = this.#actingUser(task, named) ?? (action === "claim" && via !== "none" ? subject : undefined);
    if (action === "claim" && user === undefined) throw new InvalidArgumentError("A claim needs a user.");
    if (instanceId === undefined)
      throw new InvalidStateError("A form that starts a workflow is for anyone, so it has no claim.");
    await this.#access.submit(this.#access.keyOf(instanceId), { type: "userTask", id, action, user }, request);
  }

  /** Gives the id of the instance that gets the data. */
  async complete(
    id: string,
    { data: value, isFromForm, user: named }: Submission,
    request: RequestIdentity,
  ): Promise<string> {
    if (await this.#hasStarted(id, request)) return request.id;
    const task = await this.get(id, "doTask");
    const { instanceId, schema, status } = task;
    const user = this.#actingUser(task, named);
    // The engine refuses a task that is no longer open, unless it was this very request that closed it.
    const sent = serialize("The data", value);
    const data = status === "open" ? await checkSubmission(schema, sent, isFromForm, this.#access.checkBounds()) : sent;
    if (instanceId !== undefined) {
      await this.#access.submit(
        this.#access.keyOf(instanceId),
        { type: "userTask", id, action: "complete", user, data },
        request,
      );
      return instanceId;
    }
    const triggerId = id.slice(START_FORM_PREFIX.length);
    const trigger = { id: triggerId, spec: specOf(await this.#triggers.get(triggerId)) };
    await this.#triggers.fire(trigger, data, request, { user });
    return request.id;
  }

  /** Whether an earlier try has started a workflow by this form, which may have been paused or deleted since. */
  async #hasStarted(id: string, request: RequestIdentity): Promise<boolean> {
    if (request.firstTry || !id.startsWith(START_FORM_PREFIX)) return false;
    const key = this.#access.keyOf(request.id);
    const instance = await this.#access.readEarlierTry(({ context }) => context.store.instances.loadOne(key));
    return instance?.startRequestId === request.id && START_FORM_PREFIX + instance.annotations?.trigger?.id === id;
  }

  /** The assignees whose tasks are the caller's own, or `undefined` if it has this right to all. */
  #assigneesFor(action: "readTasks" | "doTask"): string[] | undefined {
    const { roles, subject, groups } = this.#access.principal.identity;
    const others = roles.filter((role) => role !== "participant");
    return isGranted(others, action) ? undefined : [subject, ...groups];
  }

  /** An operator may act for anyone, such as the users of an application that has its key. */
  #actingUser(task: UserTask, named: string | undefined): string | undefined {
    const { subject } = this.#access.principal.identity;
    if (this.#assigneesFor("doTask") === undefined) return named;
    if (named === undefined || named === subject) return subject;
    throw this.#forbid("doTask", task, `${quote(subject)} cannot act as ${quote(named)}.`);
  }

  #forbid(action: string, { id, instanceId }: UserTask, why: string): ForbiddenError {
    const refusal = new ForbiddenError(why);
    this.#access.principal.refuse({ action, instanceId, target: id }, refusal);
    return refusal;
  }
}

export function toUserTask(row: UserTaskRow): UserTask {
  return {
    id: row.id,
    status: row.status,
    workflow: row.name,
    instanceId: row.instance_id.startsWith(TRIGGER_PREFIX) ? undefined : row.instance_id,
    ...JSON.parse(Buffer.from(row.body).toString()),
    claimedBy: row.claimed_by ?? undefined,
    completedBy: row.completed_by === null ? undefined : JSON.parse(row.completed_by),
    createdAt: new Date(row.created_at),
    due: dateOf(row.due_at ?? undefined),
  };
}
