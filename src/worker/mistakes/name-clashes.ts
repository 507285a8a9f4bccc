import type { Callee } from "../../authoring/definitions.js";
import { applicationSiteIn, captureStack, describeSite } from "../../common/call-site.js";
import { quote } from "../../common/errors.js";
import { type MistakeLog, quietly, STACK_DEPTH } from "../../common/mistakes/mistake-log.js";
import { Samplers } from "../../common/mistakes/sampler.js";
import type { Registered } from "../registry.js";
import type { WorkerSettings } from "../settings.js";

type Code = (...args: never[]) => unknown;

const FORWARDS_ARGUMENTS = /\.(?:apply|call)\(|\(\.\.\.[\w$]+\)|\[native code\]/;

/**
 * Finds calls of a function in whose place another one runs, because that is registered under the same name.
 * @internal
 */
export class NameClashes {
  readonly #registries: Pick<WorkerSettings, "workflows" | "activities">;
  readonly #log: MistakeLog;
  readonly #samplers = new Samplers();

  constructor(registries: Pick<WorkerSettings, "workflows" | "activities">, log: MistakeLog) {
    this.#registries = registries;
    this.#log = log;
  }

  check({ kind, name, implementation: called, options }: Callee): void {
    if (typeof called !== "function") return;
    const registered = this.#registries[kind === "activity" ? "activities" : "workflows"].find(name, options.version);
    if (!registered || called === registered.implementation || called === registered.namedAfter) return;
    if (!this.#samplers.of(name).shouldLook() || standsInFor(called as Code, name, registered)) return;
    const stack = captureStack(this.check, STACK_DEPTH);
    quietly(() => {
      const site = applicationSiteIn(registered.registration);
      const define = kind === "activity" ? "defineActivity" : "defineWorkflow";
      this.#log.tell(
        `clash of ${name}`,
        applicationSiteIn(stack),
        `Two functions have the name ${quote(name)}. This call passes one, but the ${kind} that runs is the other, ` +
          `which is registered${site ? ` at ${describeSite(site)}` : ""}. Give each its own name, with ${define}(name, fn).`,
      );
    });
  }
}

/** A wrapper, a bound method, a fake or another copy of the same code is meant to run in the called function's place. */
function standsInFor(called: Code, name: string, { implementation, namedAfter }: Registered<Code>): boolean {
  const source = String(implementation);
  if (String(called) === String(namedAfter ?? implementation)) return true;
  const hasNameOfItsOwn = namedAfter !== undefined || implementation.name === name;
  return !hasNameOfItsOwn || FORWARDS_ARGUMENTS.test(source) || forwardsContextTo(name, source);
}

/** Such as `charge(ctx, order) { return payments.charge(ctx, order); }`. */
function forwardsContextTo(name: string, source: string): boolean {
  const [header, context] = /^[^(]*\(\s*([\w$]+)/.exec(source) ?? [];
  return header !== undefined && source.slice(header.length).includes(`${name}(${context}`);
}
