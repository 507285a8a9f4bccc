import { type WorkflowClient, WorkflowRuntimeStatus } from "../../src/index.js";
import { auditPlans } from "../composition/audit.js";
import { Operator, type Receipts } from "../composition/operator.js";
import { type Plan, randomPlan } from "../composition/plans.js";
import { Chance } from "../simulation/chance.js";
import { readLedger } from "./audit.js";

const { PENDING, RUNNING, SUSPENDED, STALLED } = WorkflowRuntimeStatus;

/** The composed programs of one chaos run. Plan n comes from seed n, but real time decides how it goes. */
export class Plans {
  readonly #playing = new Set<Plan>();
  readonly #played: Receipts[] = [];
  readonly #errors: string[] = [];
  #begun = 0;

  get begun(): number {
    return this.#begun;
  }

  get ended(): number {
    return this.#begun - this.#playing.size;
  }

  begin(client: WorkflowClient): void {
    const chance = new Chance(++this.#begun);
    // Bulk calls go by prefix, so no id may begin with another.
    const plan = randomPlan(chance, `plan-${this.#begun}.`);
    this.#playing.add(plan);
    new Operator(client, chance, plan)
      .play()
      .then(
        (receipts) => this.#played.push(receipts),
        (error) => this.#errors.push(`${error.message} in ${JSON.stringify(plan)}`),
      )
      .finally(() => this.#playing.delete(plan));
  }

  async unfinished(client: WorkflowClient): Promise<string[]> {
    if (this.#playing.size > 0) return [...this.#playing].map(({ program }) => program.planId);
    const { instances } = await client.listWorkflows({ status: [PENDING, RUNNING, SUSPENDED, STALLED] });
    return instances.map(({ instanceId }) => instanceId);
  }

  async audit(client: WorkflowClient, ledger: string, cameTwice: (time: number) => boolean): Promise<string[]> {
    const stuck = await this.unfinished(client);
    if (stuck.length > 0) return [...this.#errors, `These are stuck: ${stuck.join(", ")}`];
    return [...this.#errors, ...(await auditPlans(client, this.#played, readLedger(ledger), cameTwice))];
  }
}
