import type { LedgerEntry } from "../composition/ledger.js";
import type { Plan } from "../composition/plans.js";
import { Chance } from "./chance.js";
import type { ProcessLedger } from "./processes/activities.js";
import type { Graph } from "./processes/graphs.js";

/** What all parts of one run share. Time is that of the faked timers. */
export class World {
  static current: World;
  readonly chance: Chance;
  readonly violations: string[] = [];
  readonly faults = new Map<string, number>();
  /** How often small faults strike, from 0 to 1. It drops to 0 for the end of a run, when all work must finish. */
  roughness: number;
  /** All that happened, and when. */
  readonly trace: string[] = [];
  readonly plans: Plan[] = [];
  readonly graphs: Graph[] = [];
  readonly processes: ProcessLedger = { runs: [], links: [] };
  readonly ledger: LedgerEntry[] = [];

  constructor(seed: number) {
    this.chance = new Chance(seed);
    this.roughness = this.chance.pick([0.1, 0.3, 1]);
    World.current = this;
  }

  /** Decides on a fault, and counts it. */
  strikes(fault: string, probability: number): boolean {
    if (!this.chance.happens(probability * this.roughness)) return false;
    this.count(fault);
    return true;
  }

  count(fault: string): void {
    this.faults.set(fault, (this.faults.get(fault) ?? 0) + 1);
    this.record(fault);
  }

  /** Mostly a moment, sometimes long enough to be overtaken. */
  latency(): number {
    return this.chance.between(0, this.strikes("delay", 0.01) ? 1_500 : 3);
  }

  require(holds: boolean, promise: string): void {
    if (!holds) this.violations.push(promise);
  }

  record(happening: string): void {
    this.trace.push(`${Date.now()} ${happening}`);
  }
}

export function sleep(millis: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, millis));
}
