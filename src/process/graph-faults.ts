import { quote } from "../common/errors.js";
import { BUILT_INS } from "./built-ins/index.js";
import { type CatalogEntry, outcomesOf, propertiesOf, requiredOf } from "./catalog.js";
import {
  CALLER,
  type Edge,
  END,
  eventOf,
  functionOf,
  INPUT,
  isIdentifier,
  type ProcessDefinition,
  parameterOf,
  RESERVED_PREFIX,
  RESULT,
  RUN,
  START,
  type StepNode,
} from "./definition.js";
import { expressionFaults } from "./expression-faults.js";
import type { ExpressionLanguage } from "./expressions/language.js";
import { hint } from "./hint.js";
import { raceFaults } from "./race-faults.js";
import { builtInSettingFaults } from "./setting-faults.js";
import type { Fault } from "./shape.js";

export interface GraphCheckOptions {
  /** The workers' steps, by type. */
  readonly catalog: ReadonlyMap<string, CatalogEntry>;
  readonly language: ExpressionLanguage;
  /** More may be added while it runs, so a step need not be fed yet. */
  readonly isGrowing?: boolean;
  /** Steps that are too malformed to be checked. Edges may still name them. */
  readonly malformed?: readonly string[];
}

const NAME_RULE = "Use a letter, then up to 63 letters, digits or underscores, and no name that every object has.";

/** Everything in a graph that does not fit together. */
export function graphFaults(definition: ProcessDefinition, options: GraphCheckOptions): Fault[] {
  const check = new GraphCheck(definition, options);
  return [...check.faults(), ...expressionFaults(definition, check.ids, check.entryOf, options.language)];
}

class GraphCheck {
  readonly ids: string[];
  readonly #definition: ProcessDefinition;
  readonly #options: GraphCheckOptions;
  readonly #steps: Map<string, StepNode>;
  readonly #compensations: Set<string | undefined>;
  readonly #edgesTo = new Map<string, Edge[]>();

  constructor(definition: ProcessDefinition, options: GraphCheckOptions) {
    this.#definition = definition;
    this.#options = options;
    this.#steps = new Map(Object.entries(definition.steps));
    this.#compensations = new Set([...this.#steps.values()].map(({ compensate }) => compensate));
    this.ids = [...this.#steps.keys(), ...(options.malformed ?? [])];
    // It skips the holes that malformed edges have left.
    definition.edges.forEach((edge) => {
      if (!this.#edgesTo.get(edge.to)?.push(edge)) this.#edgesTo.set(edge.to, [edge]);
    });
  }

  readonly entryOf = (type: string): CatalogEntry | undefined =>
    BUILT_INS.get(type)?.entry ?? this.#options.catalog.get(type);

  *faults(): Generator<Fault> {
    const { name, edges, variables = {} } = this.#definition;
    if (name.toLowerCase().startsWith(RESERVED_PREFIX)) {
      yield { path: ["name"], message: `Names that begin with ${quote(RESERVED_PREFIX)} are reserved.` };
    }
    for (const variable of Object.keys(variables).filter((key) => !isIdentifier(key))) {
      yield { path: ["variables", variable], message: `${quote(variable)} cannot name a variable. ${NAME_RULE}` };
    }
    if (!edges.some(({ from }) => from === START)) {
      yield { path: ["edges"], message: 'No edge comes from "start", so nothing would ever run.' };
    }
    for (const [id, step] of this.#steps) {
      for (const { path, message } of this.#stepFaults(id, step)) yield { path: ["steps", id, ...path], message };
    }
    yield* edges.flatMap((edge, index) =>
      [...this.#sourceFaults(edge), ...this.#targetFaults(edge)].map(({ path, message }) => ({
        path: ["edges", index, ...path],
        message,
      })),
    );
    yield* raceFaults({ steps: this.#definition.steps, edges: edges.filter(Boolean) });
  }

  *#stepFaults(id: string, step: StepNode): Generator<Fault> {
    if ([START, END, CALLER].includes(id)) yield { path: [], message: `The name ${quote(id)} is reserved.` };
    else if (!isIdentifier(id)) yield { path: [], message: `${quote(id)} cannot name a step. ${NAME_RULE}` };

    const entry = this.entryOf(step.type);
    if (!entry) {
      const types = [...BUILT_INS.keys(), ...this.#options.catalog.keys()];
      const message = `The step type ${quote(step.type)} is neither built in nor described by a worker.`;
      yield { path: ["type"], message: message + hint(step.type, types) };
    }
    yield* builtInSettingFaults(step, this.#definition.variables ?? {});
    if (step.compensate !== undefined) yield* this.#compensationFaults(id, step.compensate);
    if (!this.#options.isGrowing) yield* this.#unfedParameterFaults(id, step, entry);
  }

  *#compensationFaults(id: string, undoId: string): Generator<Fault> {
    const fault = (message: string): Fault => ({ path: ["compensate"], message });
    if (!this.#has(undoId)) return yield fault(`There is no step ${quote(undoId)}.${hint(undoId, this.ids)}`);
    if (undoId === id) return yield fault("A step cannot undo itself. Name another step.");
    const { type = "" } = this.#steps.get(undoId) ?? {};
    if (BUILT_INS.get(type)?.loops)
      return yield fault(
        "A compensation is one call, so it cannot be a loop. Put its steps into a process of their own.",
      );
    const functions = this.entryOf(type)?.functions;
    const inputs = functions?.find(({ name }) => name === RUN)?.inputs;
    if (functions && (!inputs || requiredOf(inputs).some((parameter) => parameter !== INPUT)))
      yield fault(`To undo a step, ${quote(undoId)} needs a function "run" whose only parameter is "input".`);
  }

  *#unfedParameterFaults(id: string, step: StepNode, entry: CatalogEntry | undefined): Generator<Fault> {
    const edges = this.#edgesTo.get(id) ?? [];
    if (edges.length === 0 && !this.#compensations.has(id))
      yield { path: [], message: `No edge leads to the step ${quote(id)}, so it would never run.` };
    for (const { name, inputs, join } of entry?.functions ?? []) {
      const fed = edges.filter((edge) => functionOf(edge) === name).map(parameterOf);
      if (fed.length === 0 || (step.join ?? join ?? "all") !== "all") continue;
      for (const parameter of requiredOf(inputs).filter((required) => !fed.includes(required))) {
        yield { path: [], message: `Nothing feeds the parameter ${quote(parameter)} of ${id}.${name}.` };
      }
    }
  }

  *#sourceFaults(edge: Edge): Generator<Fault> {
    const event = eventOf(edge);
    if (edge.from === START) return;
    if (!this.#has(edge.from)) return yield this.#dangling("from", edge.from, [START]);
    const step = this.#steps.get(edge.from);
    const entry = step && this.entryOf(step.type);
    if (!entry || entry.anyOutcome) return;
    const outcomes = outcomesOf(entry, step);
    if (outcomes.includes(event)) return;
    const message = `The step ${quote(edge.from)} emits no event ${quote(event)}.${hint(event, outcomes)}`;
    yield { path: ["event"], message };
  }

  *#targetFaults(edge: Edge): Generator<Fault> {
    if (edge.as !== undefined && edge.to !== CALLER)
      yield { path: ["as"], message: 'Only an edge to "caller" has "as".' };
    if (edge.to === CALLER && [RESULT, "error"].includes(edge.as ?? eventOf(edge))) {
      yield {
        path: ["as"],
        message: 'To the caller, "result" and "error" are how the process ends. Give another name in "as".',
      };
    }
    if (edge.to === END || edge.to === CALLER) {
      for (const field of ["function", "parameter"] as const) {
        if (edge[field] !== undefined) yield { path: [field], message: `${quote(edge.to)} has no ${field}s.` };
      }
      return;
    }
    if (!this.#has(edge.to)) return yield this.#dangling("to", edge.to, [END, CALLER]);
    const step = this.#steps.get(edge.to);
    const functions = step && this.entryOf(step.type)?.functions;
    if (!functions) return;

    const [name, parameter] = [functionOf(edge), parameterOf(edge)];
    const inputs = functions.find((candidate) => candidate.name === name)?.inputs;
    if (!inputs) {
      const names = functions.map((candidate) => candidate.name);
      yield {
        path: ["function"],
        message: `The step ${quote(edge.to)} has no function ${quote(name)}.${hint(name, names)}`,
      };
    } else if (inputs.additionalProperties !== true && !Object.hasOwn(propertiesOf(inputs), parameter)) {
      const choices = hint(parameter, Object.keys(propertiesOf(inputs)));
      yield { path: ["parameter"], message: `${edge.to}.${name} has no parameter ${quote(parameter)}.${choices}` };
    } else if (!isIdentifier(parameter)) {
      yield { path: ["parameter"], message: `${quote(parameter)} cannot name a parameter. ${NAME_RULE}` };
    }
  }

  #has(id: string): boolean {
    return this.#steps.has(id) || this.#options.malformed?.includes(id) === true;
  }

  #dangling(field: "from" | "to", id: string, terminals: string[]): Fault {
    const way = field === "from" ? "comes from" : "leads to";
    return {
      path: [field],
      message: `The edge ${way} ${quote(id)}, which is no step.${hint(id, [...terminals, ...this.ids])}`,
    };
  }
}
