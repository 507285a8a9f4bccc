// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import type { Edge, ProcessDefinition, StepNode } from "../../../src/process/index.js";
import type { Graph, Part } from "./graphs.js";
import { MODULUS } from "./model.js";

/** Where a part's value comes out. */
type Exit = Omit<Edge, "to">;

const RETRY = { maxAttempts: 5, initialDelay: "200ms" } as const;
export const VERSIONS = [1, 2, 3];

/** Each version begins the ids of its steps with another letter, and only the first has the broken steps. */
export function prefixOf(version: number): string {
  return "abc"[version - 1];
}

/** The nested definitions come first. */
export function definitionsOf(graph: Graph, version: number): ProcessDefinition[] {
  return new Writer(graph, version, graph.name).write(graph.root, graph.flaw === "refused");
}

class Writer {
  readonly #steps: Record<string, StepNode> = {};
  readonly #edges: Edge[] = [];
  readonly #nested: ProcessDefinition[] = [];

  constructor(
    readonly graph: Graph,
    readonly version: number,
    readonly name: string,
  ) {}

  write(root: Part, isRefused: boolean): ProcessDefinition[] {
    const exit = this.#part(root, { from: "start" });
    if (isRefused) this.#step(exit, "refuse", { type: "fail", with: { message: "Refused with ${data}." } });
    else this.#edges.push({ ...exit, to: "end" });
    const { continueAfter } = this.graph;
    return [
      ...this.#nested,
      { name: this.name, continueAfter, timeout: "30d", steps: this.#steps, edges: this.#edges },
    ];
  }

  #step(entry: Exit | undefined, name: string, step: StepNode): string {
    const id = `${prefixOf(this.version)}_${name}`;
    this.#steps[id] = step;
    if (entry) this.#edges.push({ ...entry, to: id });
    return id;
  }

  #call(name: string, input: object, more: Partial<StepNode> = {}): StepNode {
    return { type: "activity", with: { name, input: { graph: this.graph.name, value: "${data}", ...input } }, ...more };
  }

  #part(part: Part, entry: Exit): Exit {
    const { id } = part;
    const step = (node: StepNode) => this.#step(entry, `${part.do}${id}`, node);
    const fork = () => step({ type: "fork" });
    switch (part.do) {
      case "work": {
        const undo = { type: "activity", with: { name: "process.undo" } };
        const compensate = part.isUndone ? { compensate: this.#step(undefined, `undo${id}`, undo) } : {};
        const call = this.#call(
          "process.work",
          { id, millis: part.millis, failures: part.failures },
          { retry: RETRY, ...compensate },
        );
        return { from: step(call), data: "${data.mixed}" };
      }
      case "broken":
        return {
          from: step(this.#call(this.version === 1 ? "process.fail" : "process.work", { id })),
          data: "${data.mixed}",
        };
      case "handled":
        return { from: step(this.#call("process.fail", { id })), event: "error", data: id };
      case "delay":
        return { from: step({ type: "delay", with: { duration: `${part.millis}ms` } }) };
      case "event":
        return { from: step({ type: "waitForEvent", with: { event: `event${id}` } }), event: "received", data: id };
      case "task":
        return {
          from: step({ type: "userTask", with: { title: `${id} \${data}`, timeout: "20d" } }),
          event: "completed",
        };
      case "link": {
        const from = step({ type: "resumeLink" });
        this.#step({ from, event: "link" }, `mail${id}`, this.#call("process.mail", {}));
        return { from, event: "resumed", data: id };
      }
      case "sequence":
        return part.parts.reduce((exit, next) => this.#part(next, exit), entry);
      case "nested": {
        const name = `${this.graph.name}-${id}`;
        this.#nested.push(...new Writer(this.graph, 1, name).write(part.parts[0], false));
        return { from: step({ type: "process", with: { name } }) };
      }
      case "choice": {
        const from = step({ type: "if", with: { condition: "data % 2 == 0" } });
        const exits = ["yes", "no"].map((event, index) => this.#part(part.parts[index], { from, event }));
        return { from: this.#merge(`merge${id}`, { type: "fork" }, exits) };
      }
      case "parallel": {
        const from = fork();
        const exits = part.parts.map((branch, index) => ({ ...this.#part(branch, { from }), parameter: `p${index}` }));
        return {
          from: this.#merge(`join${id}`, { type: "join" }, exits),
          data: sumOf(exits.map(({ parameter }) => `data.${parameter}`)),
        };
      }
      case "race": {
        const from = fork();
        const won = { ...this.#part(part.parts[0], { from }), parameter: "won" };
        const never = this.#step({ from }, `never${id}`, { type: "userTask", with: { title: "Never" } });
        const late = this.#step({ from }, `late${id}`, { type: "delay", with: { duration: "20d" } });
        const lost = [never, late].map((loser) => ({ from: loser, parameter: "lost" }));
        return { from: this.#merge(`first${id}`, { type: "join", join: "race" }, [won, ...lost]), data: "${data.won}" };
      }
      case "each": {
        const indexes = Array.from({ length: part.items }, (_, index) => index);
        const from = step({
          type: "forEach",
          with: { items: `[${indexes.map((index) => `data + ${index}`)}]`, concurrency: part.concurrency },
        });
        this.#edges.push({ ...this.#part(part.parts[0], { from, event: "item" }), to: from, function: "collect" });
        return { from, data: sumOf(indexes.map((index) => `data[${index}]`)) };
      }
    }
  }

  #merge(name: string, node: StepNode, exits: Exit[]): string {
    const to = this.#step(undefined, name, node);
    for (const exit of exits) this.#edges.push({ ...exit, to });
    return to;
  }
}

function sumOf(terms: string[]): string {
  return `\${(${["0", ...terms.map((term, index) => `${term} * ${index + 1}`)].join(" + ")}) % ${MODULUS}}`;
}
