import type { SidecarOptions } from "../../../sidecar/index.js";
import type { WorkflowClientOptions } from "../../../src/index.js";
import type { Code } from "../../support/stack.js";
import type { Sdk } from "../sdks.js";
import type { Session } from "./session.js";

/**
 * A feature's workflows, made with the given SDK. They may call two activities by name, which both give back their
 * input: "step", and "slow", which is still running when the store is recorded. `slow` is the function of the latter.
 */
export type CodeOf = (sdk: Sdk, slow: (ctx: unknown, label: string) => Promise<string>) => FeatureCode;

export interface FeatureCode extends Code {
  processes?: { registerWith(runtime: unknown): unknown }[];
  /** Options of the runtime. */
  options?: object;
}

/** Takes instances of one feature to the middle of their run, and later to their ends. */
export interface Scenario {
  /** Of its folder among the fixtures. */
  name: string;
  /** The first release that has this fixture. */
  since: string;
  /** The last one, if the scenario rests on rules that later releases changed. */
  until?: string;
  code: CodeOf;
  sidecar?: SidecarOptions;
  /** Options of both the client and the runtime. */
  connection?(sdk: Sdk): WorkflowClientOptions;
  /** Paths of the REST API that must read as they did. */
  reads?: string[];
  /** Gives what `finish` must know and cannot read from the store. */
  begin(session: Session): Promise<unknown>;
  /** Gives what it saw on the way, which must be as recorded. */
  finish(session: Session, notes): Promise<unknown>;
}
