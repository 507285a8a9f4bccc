import { InvalidArgumentError, InvalidStateError, quote } from "../../common/errors.js";
import type { Logger } from "../../common/logger.js";
import { BUILT_INS } from "../built-ins/index.js";
import { type CatalogEntry, requiredOf } from "../catalog.js";
import {
  type Edge,
  eventOf,
  functionOf,
  type Graph,
  type Join,
  type ProcessDefinition,
  parameterOf,
  RESULT,
  START,
  type StepNode,
} from "../definition.js";
import type { ExpressionLanguage } from "../expressions/language.js";
import { graphFaults } from "../graph-faults.js";
import { definitionShape, listFaults, shapeFaults } from "../shape.js";
import type { StepKind } from "../step-kind.js";
import { workerStep } from "../worker-step.js";

/** A definition with all that it takes to run it. */
export interface Program {
  readonly definition: ProcessDefinition;
  readonly language: ExpressionLanguage;
  /** That of a stored definition. */
  readonly version?: number;
  /** The steps of a process in code, by type. Only such a process can be added to while it runs. */
  readonly kinds?: ReadonlyMap<string, StepKind>;
  /** Where the step `log` writes. Default: the logger of the workflow. */
  log?(level: keyof Logger, message: string, fields: object): void;
  /** Each gives what it makes of the value, or throws. */
  readInput(input: unknown): unknown;
  readEvent?(name: string, payload: unknown): unknown;
  /** `ending` is absent if the process ran out of work before an edge led to its end. */
  readOutput?(ending: { data: unknown } | undefined): unknown;
}

export interface Signature {
  readonly parameters: readonly string[];
  readonly join: Join | "race";
}

/** The graph of one instance: its definition and what has been added to it, indexed for routing. */
export class LiveGraph {
  definition: ProcessDefinition;
  readonly #program: Program;
  readonly #added: Graph;
  readonly #edgesFrom = new Map<string, Edge[]>();
  readonly #fed = new Map<string, Set<string>>();
  readonly #signatures = new Map<string, Signature>();
  /** The events that come from outside. */
  readonly entryEvents = new Set<string>();

  constructor(program: Program, added: Graph) {
    this.#program = program;
    this.#added = added;
    this.definition = program.kinds ? merge(program.definition, added) : program.definition;
    this.#index(this.definition.edges);
  }

  step(id: string): StepNode {
    const step = this.definition.steps[id];
    if (step) return step;
    throw new InvalidStateError(`The instance has work for the step ${quote(id)}, which its process no longer has.`);
  }

  kindOf(id: string): StepKind {
    const { type } = this.step(id);
    return BUILT_INS.get(type) ?? this.#program.kinds?.get(type) ?? workerStep(type);
  }

  edgesFrom(step: string, event: string): readonly Edge[] {
    return this.#edgesFrom.get(`${step} ${event}`) ?? [];
  }

  /** A call waits for the parameters that its function requires, and for any other that an edge feeds. */
  signatureOf(id: string, name: string): Signature {
    const signature = this.#signatures.get(`${id} ${name}`) ?? this.#findSignature(id, name);
    this.#signatures.set(`${id} ${name}`, signature);
    return signature;
  }

  #findSignature(id: string, name: string): Signature {
    const declared = this.kindOf(id).entry?.functions.find((candidate) => candidate.name === name);
    const parameters = new Set([...requiredOf(declared?.inputs ?? {}), ...(this.#fed.get(`${id} ${name}`) ?? [])]);
    return { parameters: [...parameters], join: this.step(id).join ?? declared?.join ?? "all" };
  }

  /** Adds all of it, or throws and adds nothing. */
  extend(more: Graph): void {
    const { kinds, language } = this.#program;
    if (!kinds) throw new InvalidStateError("A step cannot add to a stored definition. Publish a new version.");
    const taken = Object.keys(more.steps).find((id) => Object.hasOwn(this.definition.steps, id));
    if (taken !== undefined) throw new InvalidArgumentError(`The process has a step ${quote(taken)} already.`);
    const grown = merge(this.definition, more);
    const faults = shapeFaults(definitionShape, { name: grown.name, ...more });
    if (faults.length === 0)
      faults.push(...graphFaults(grown, { catalog: catalogOf(kinds), language, isGrowing: true }));
    if (faults.length > 0)
      throw new InvalidArgumentError(`What it adds does not fit the process. ${listFaults(faults)}`);

    this.definition = grown;
    Object.assign(this.#added, merge(this.#added, more));
    this.#index(more.edges);
  }

  #index(edges: readonly Edge[]): void {
    this.#signatures.clear();
    for (const edge of edges) {
      const [source, target] = [`${edge.from} ${eventOf(edge)}`, `${edge.to} ${functionOf(edge)}`];
      if (!this.#edgesFrom.get(source)?.push(edge)) this.#edgesFrom.set(source, [edge]);
      this.#fed.set(target, (this.#fed.get(target) ?? new Set<string>()).add(parameterOf(edge)));
      if (edge.from === START && eventOf(edge) !== RESULT) this.entryEvents.add(eventOf(edge));
    }
  }
}

export function catalogOf(kinds: ReadonlyMap<string, StepKind>): Map<string, CatalogEntry> {
  return new Map([...kinds].flatMap(([type, { entry }]) => (entry ? [[type, entry] as const] : [])));
}

function merge<Base extends Graph>(base: Base, more: Graph): Base {
  return { ...base, steps: { ...base.steps, ...more.steps }, edges: [...base.edges, ...more.edges] };
}
