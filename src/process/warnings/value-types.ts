import { propertiesOf } from "../catalog.js";
import { END, INPUT, isRecord, RESULT, START } from "../definition.js";
import { inspect, type Term } from "../expressions/inspect.js";
import { holdsExpression } from "../expressions/templates.js";
import { type FlowEdge, groupBy, isFromOutside } from "./edges.js";
import type { Flow } from "./flow.js";
import {
  ACTOR,
  ALSO_ACCEPTED,
  asType,
  FIRST_AT,
  MAY_BE_NULL,
  NULL,
  NULLS_OF,
  objectWith,
  requestType,
  type ValueType,
} from "./schemas.js";
import { answerOf, isErrorEvent, passesInputOn, TIMEOUT } from "./step-facts.js";
import { fieldOf, isCallOf } from "./terms.js";
import { partAt, type Site, soleTermOf } from "./uses.js";

/** How many steps back a value is followed. */
const MAX_DEPTH = 100;
const RESPONSE_IN_ERROR = { status: { type: "integer", [MAY_BE_NULL]: true }, headers: { type: "object" }, body: {} };

/** What is known of the values that expressions read, from the schemas in the definition and in the catalog. */
export class ValueTypes {
  readonly #flow: Flow;
  readonly #input: ValueType;
  readonly #sent = new Map<FlowEdge, ValueType>();
  readonly #received = new Map<string, ValueType>();
  #depth = 0;

  constructor(flow: Flow) {
    const { inputs, triggers = [] } = flow.definition;
    const [first] = triggers;
    const form = first && "form" in first && triggers.length === 1 ? asType(first.form.schema) : undefined;
    this.#flow = flow;
    this.#input = inputs ?? requestType(triggers) ?? form;
  }

  of(term: Term | undefined, site: Site): ValueType {
    if (term?.kind === "literal") return typeOfLiteral(term.value);
    if (term?.kind === "name") return this.#ofName(term.name, site);
    if (term?.kind === "field") {
      const step = fieldOf(term, "steps");
      if (step !== undefined) return this.#emitted(step, RESULT);
      if (fieldOf(term, "actors") !== undefined) return ACTOR;
      const outer = this.of(term.of, site);
      return outer && Object.hasOwn(propertiesOf(outer), term.name)
        ? asType(propertiesOf(outer)[term.name])
        : undefined;
    }
    return isCallOf(term, "[]") ? asType(this.of(term.operands[0], site)?.items) : undefined;
  }

  /** Of a step's setting that is an expression. */
  ofSetting(step: string, name: string): ValueType {
    const source = this.#flow.steps.get(step)?.with?.[name];
    return typeof source === "string" ? this.of(inspect(source), { at: "step", step }) : undefined;
  }

  #ofName(name: string, site: Site): ValueType {
    if (name === "input") return this.#input;
    if (name === "actor" || name === "startedBy") return ACTOR;
    if (name === "item") return this.#item(site);
    if (name !== "data") return undefined;
    if (site.at === "edge") return this.#dataOn(site.edge);
    if (site.at === "step") return this.#receivedBy(site.step);
    return site.at === "outputs" ? this.#receivedBy(END) : this.#input;
  }

  #item(site: Site): ValueType {
    const part = partAt(site);
    const [loop, ...others] = part === undefined ? [] : this.#flow.loopsAround(part);
    return loop !== undefined && others.length === 0 ? this.#emitted(loop, "item") : undefined;
  }

  #dataOn(edge: FlowEdge): ValueType {
    if (edge.from !== START) return this.#emitted(edge.from, edge.event);
    return isFromOutside(edge) ? undefined : this.#input;
  }

  #emitted(id: string, event: string): ValueType {
    const step = this.#flow.steps.get(id);
    if (!step) return undefined;
    const declared = this.#flow.entryOf(id)?.outcomes.find(({ name }) => name === event)?.data;
    if (isErrorEvent(event)) return errorType(declared, step.type === "http" ? RESPONSE_IN_ERROR : {});
    if (passesInputOn(step) || step.type === "join") return this.#receivedBy(id);
    if (step.type === "forEach" && event === "item")
      return this.#deeper(() => asType(this.ofSetting(id, "items")?.items));
    if (step.type === "forEach" && !this.#isCollectedFor(id)) return { ...declared, [NULLS_OF]: id };
    if (answerOf(step) && event === TIMEOUT) return NULL;
    if (step.type === "http") return responseType(declared, step.with?.acceptStatus);
    return step.type === "userTask" ? asType(step.with?.schema) : declared;
  }

  /** An edge back to the loop was meant to collect, and has its own warning. */
  #isCollectedFor(loop: string): boolean {
    return this.#flow.edges.some((edge) => edge.to === loop && (edge.collects || this.#flow.backEdges.has(edge)));
  }

  #receivedBy(id: string): ValueType {
    return this.#remembered(this.#received, id, () => {
      const edges = this.#flow.to(id);
      if (new Set(edges.map((edge) => edge.function)).size !== 1) return undefined;
      const parameters = [...groupBy(edges, ({ parameter }) => parameter)].map(([name, feeding]) => {
        const [first, ...others] = feeding.map((edge) => this.sentOn(edge));
        return [name, others.every((other) => other === first) ? first : undefined] as const;
      });
      const [[name, type] = [], ...others] = parameters;
      const isPlain = name === INPUT && others.length === 0 && this.#flow.steps.get(id)?.type !== "join";
      if (isPlain) return type;
      const takesFirst = others.length > 0 && edges.some((edge) => this.#flow.joinOf(edge)?.mode !== "all");
      return { ...objectWith(Object.fromEntries(parameters)), ...(takesFirst && { [FIRST_AT]: id }) };
    });
  }

  sentOn(edge: FlowEdge): ValueType {
    return this.#remembered(this.#sent, edge, () =>
      edge.data === undefined ? this.#dataOn(edge) : this.#ofTemplate(edge.data, { at: "edge", edge }),
    );
  }

  #ofTemplate(template: unknown, site: Site): ValueType {
    if (holdsExpression(template)) return this.of(soleTermOf(template), site);
    if (!isRecord(template)) return Array.isArray(template) ? { type: "array" } : typeOfLiteral(template);
    const fields = Object.entries(template).map(([name, part]) => [name, this.#ofTemplate(part, site)]);
    return objectWith(Object.fromEntries(fields));
  }

  /** A value that depends on itself, through a cycle, is unknown. */
  #remembered<Key>(known: Map<Key, ValueType>, key: Key, find: () => ValueType): ValueType {
    if (!known.has(key)) known.set(key, undefined).set(key, this.#deeper(find));
    return known.get(key);
  }

  #deeper(find: () => ValueType): ValueType {
    if (this.#depth >= MAX_DEPTH) return undefined;
    this.#depth++;
    const type = find();
    this.#depth--;
    return type;
  }
}

function typeOfLiteral(value: unknown): ValueType {
  if (value === null) return NULL;
  if (typeof value === "bigint") return { type: "integer" };
  return ["string", "number", "boolean"].includes(typeof value) ? { type: typeof value } : undefined;
}

/** With the fields that only some errors have. */
function errorType(declared: ValueType, more: Record<string, ValueType>): ValueType {
  return (
    declared && objectWith({ ...propertiesOf(declared), ...more, code: {}, fields: {}, errors: {}, truncated: {} })
  );
}

function responseType(declared: ValueType, acceptStatus: unknown): ValueType {
  const status = { type: "integer", [ALSO_ACCEPTED]: Array.isArray(acceptStatus) ? acceptStatus : [] };
  return declared && objectWith({ ...propertiesOf(declared), status });
}
