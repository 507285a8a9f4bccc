import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import type { Program } from "./program.js";
import type { Step } from "./steps.js";

/** Only ends a wait that hangs. */
export const PATIENCE_SECONDS = Number(process.env.PATIENCE ?? 120);

/** What an SDK tells of an instance. Payloads are JSON, and an absent text may be null or empty. */
export interface State {
  id: string;
  name: string;
  status: string;
  createdAt: number;
  input?: string;
  output?: string;
  customStatus?: string;
  errorType?: string;
  errorMessage?: string;
}

interface StartOptions {
  name?: string;
  id?: string;
  startAt?: number;
  version?: string;
  tags?: Record<string, string>;
  reuse?: { action: "refuse" | "ignore" | "replace"; statuses: string[] };
  app?: string;
}

export const newId = () => randomUUID();

/** An SDK's client. `call` makes any of its calls, and the others are short for the common ones. */
export class Client {
  constructor(
    readonly call: Program["call"],
    /** Says where an instance stands, for a wait that has failed. */
    private readonly explain: (id: string) => Promise<string>,
  ) {}

  start(steps: Step[], options: StartOptions = {}): Promise<string> {
    return this.call("start", { name: "script", steps, ...options });
  }

  /** Resolves once its first turn is stored. */
  async started(steps: Step[], options?: StartOptions): Promise<string> {
    const id = await this.start(steps, options);
    await this.wait("waitForStart", id);
    return id;
  }

  async run(steps: Step[], options?: StartOptions) {
    return this.output(await this.start(steps, options));
  }

  get(id: string): Promise<State | null> {
    return this.call("get", { id, payloads: true });
  }

  raise(id: string, name: string, data: unknown): Promise<void> {
    return this.call("raiseEvent", { id, name, data });
  }

  ended(id: string): Promise<State> {
    return this.wait("waitForEnd", id);
  }

  async output(id: string) {
    const { status, errorMessage, output } = await this.ended(id);
    expect(status, errorMessage).toBe("COMPLETED");
    return JSON.parse(output);
  }

  private wait(method: string, id: string): Promise<State> {
    return this.call<State>(method, { id, seconds: PATIENCE_SECONDS }).catch(async (cause) => {
      throw new Error(`${method} failed. ${await this.explain(id)}`, { cause });
    });
  }
}
