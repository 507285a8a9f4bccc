import {
  InvalidArgumentError,
  InvalidStateError,
  NotFoundError,
  TaskFailedError,
  type WorkflowClient,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import type { Chance } from "../simulation/chance.js";
import { pause } from "./activities.js";
import type { Note } from "./interpreter.js";
import type { Intervention, Plan, Program } from "./plans.js";

const FOREVER = Number.POSITIVE_INFINITY;

/** What the engine has acknowledged to the operator of one plan. */
export interface Receipts {
  plan: Plan;
  /** The payloads of the events that the plan's first instance has accepted. Each begins with how it was sent. */
  events: string[];
  /** The answers to updates, by their inputs. */
  updates: Map<string, unknown>;
  forks: string[];
  rewinds: number;
}

/** Starts a plan's program, answers its links and tasks, interferes with it, and repairs it. */
export class Operator {
  readonly #client: WorkflowClient;
  readonly #chance: Chance;
  readonly #plan: Plan;
  readonly #id: string;
  readonly #receipts: Receipts;
  #messages = 0;
  #nextOffset = 0;

  constructor(client: WorkflowClient, chance: Chance, plan: Plan) {
    this.#client = client;
    this.#chance = chance;
    this.#plan = plan;
    this.#id = plan.program.planId;
    this.#receipts = { plan, events: [], updates: new Map(), forks: [], rewinds: 0 };
  }

  async play(): Promise<Receipts> {
    await this.#start();
    let time = 0;
    const interventions = this.#plan.interventions.map(({ after, do: intervention }) => {
      time += after;
      return pause(time).then(() => this.#intervene(intervention));
    });
    await Promise.all([this.#attend(), ...interventions]);
    return this.#receipts;
  }

  #start(): Promise<string> {
    const { program, workflowTimeout, startsOnceBy } = this.#plan;
    return this.#client.scheduleNewWorkflow(this.#workflow, program, {
      instanceId: this.#id,
      ...(startsOnceBy === "join" ? { ifExists: "join" } : { requestId: `start ${this.#id}` }),
      ...(workflowTimeout && { workflowTimeout: `${workflowTimeout}ms` }),
    });
  }

  async #attend(): Promise<void> {
    await this.#answerUntilEnd();
    for (const repair of this.#plan.repairs) {
      const state = await this.#client.waitForWorkflowCompletion(this.#id, false, FOREVER);
      if (state.runtimeStatus !== WorkflowRuntimeStatus.FAILED) return;
      await pause(this.#chance.between(0, 1_000));
      await this.#rewind(repair);
      await this.#answerUntilEnd();
    }
  }

  async #rewind(how: "rewind" | "bulkRewind"): Promise<void> {
    if (how === "bulkRewind") {
      const { matched, refused } = await this.#client.applyToWorkflows("rewind", { instanceIdPrefix: this.#id });
      this.#receipts.rewinds += matched - refused;
    } else if (await isAccepted(this.#client.rewindWorkflow(this.#id), InvalidStateError)) {
      this.#receipts.rewinds++;
    }
  }

  async #answerUntilEnd(): Promise<void> {
    const answers: Promise<void>[] = [];
    for await (const { offset, value } of this.#client.getWorkflowStream<Note>(this.#id, { from: this.#nextOffset })) {
      this.#nextOffset = offset + 1;
      if (value.type !== "linkMade" && value.type !== "taskOpened") continue;
      const delay = pause(this.#chance.between(0, this.#chance.pick([20, 400])));
      answers.push(delay.then(() => ("url" in value ? this.#answerLink(value) : this.#completeTask(value.step))));
    }
    await Promise.all(answers);
  }

  async #answerLink({ step, url }: { step: number; url: string }): Promise<void> {
    const message = this.#newMessage(`answer ${step}`);
    if (await isAccepted(this.#client.resumeLinks.use(url, message), NotFoundError))
      this.#receipts.events.push(message);
  }

  async #completeTask(step: number): Promise<void> {
    const { tasks } = await this.#client.userTasks.list({ instanceId: this.#id });
    const task = tasks.find(({ title }) => title === `${step}`);
    if (!task) return;
    const completion = this.#client.userTasks.complete(task.id, this.#newMessage(`answer ${step}`));
    await isAccepted(completion, InvalidStateError, NotFoundError);
  }

  async #intervene(intervention: Intervention): Promise<unknown> {
    const [client, id, { events, updates }] = [this.#client, this.#id, this.#receipts];
    const message = this.#newMessage(intervention);
    switch (intervention) {
      case "raiseEvent":
        await client.raiseEvent(id, "mail", message);
        return events.push(message);
      case "raiseOrStart": {
        const input: Program = { ...this.#plan.program, rounds: [[{ id: 0, do: "drain" }]] };
        await client.raiseOrStart(id, "mail", message, { workflow: this.#workflow, input });
        return events.push(message);
      }
      case "publishEvent": {
        const { delivered } = await client.publishEvent("news", message, { correlationId: id });
        return delivered.includes(id) && events.push(message);
      }
      case "update": {
        const update = client.updateWorkflow(id, "transfer", message, { timeout: FOREVER });
        const answered = update.then((answer) => updates.set(message, answer));
        return isAccepted(answered, InvalidStateError, TaskFailedError);
      }
      case "cancel":
        return client.cancelWorkflow(id);
      case "bulkCancel":
        return client.applyToWorkflows("cancel", { instanceIdPrefix: id });
      case "terminate":
        return client.terminateWorkflow(id);
      case "suspend":
        await client.suspendWorkflow(id);
        await pause(this.#chance.between(0, 1_000));
        return client.resumeWorkflow(id);
      case "fork":
        return this.#fork(`${message} of ${id}`);
      case "startAgain":
        return this.#start();
    }
  }

  async #fork(instanceId: string): Promise<void> {
    const fork = this.#client.forkWorkflow(this.#id, this.#chance.between(1, 4), { instanceId });
    if (await isAccepted(fork, NotFoundError, InvalidStateError, InvalidArgumentError))
      this.#receipts.forks.push(instanceId);
  }

  get #workflow(): string {
    return this.#plan.program.key === undefined ? "composed" : "limitedComposed";
  }

  #newMessage(kind: string): string {
    return `${kind} #${++this.#messages}`;
  }
}

/** False if the engine refuses the call with one of these errors. Any other is a finding. */
async function isAccepted(call: Promise<unknown>, ...refusals: (new (...args: never[]) => Error)[]): Promise<boolean> {
  try {
    await call;
    return true;
  } catch (error) {
    if (refusals.some((refusal) => error instanceof refusal)) return false;
    throw error;
  }
}
