import type { Graph, Part } from "./graphs.js";

// What a graph must do, worked out with no engine.

export interface Expected {
  output: number;
  /** Each as the part's id and the value that it gets, once for every call. */
  work: string[];
  nestedWork: string[];
  undone: string[];
  tasks: string[];
  /** The names of the events that it waits for, once for every wait. */
  events: string[];
}

export const MODULUS = 9_973;
export const INPUT = 7;

export function mix(value: number, id: number): number {
  return (value * 31 + id) % MODULUS;
}

export function expectedOf({ root }: Graph): Expected {
  const expected: Expected = { output: 0, work: [], nestedWork: [], undone: [], tasks: [], events: [] };
  const sum = (values: number[]) => values.reduce((total, value, index) => total + value * (index + 1), 0) % MODULUS;

  function run(part: Part, value: number, isNested: boolean): number {
    const call = `${part.id} ${value}`;
    switch (part.do) {
      case "work":
      case "broken":
        (isNested ? expected.nestedWork : expected.work).push(call);
        if (part.do === "work" && part.isUndone) expected.undone.push(call);
        return mix(value, part.id);
      case "task":
        expected.tasks.push(call);
        return mix(value, part.id);
      case "event":
        expected.events.push(`event${part.id}`);
        return part.id;
      case "link":
      case "handled":
        return part.id;
      case "delay":
        return value;
      case "sequence":
      case "race":
        return part.parts.reduce((current, next) => run(next, current, isNested), value);
      case "nested":
        return run(part.parts[0], value, true);
      case "choice":
        return run(part.parts[value % 2], value, isNested);
      case "parallel":
        return sum(part.parts.map((branch) => run(branch, value, isNested)));
      case "each":
        return sum(Array.from({ length: part.items }, (_, index) => run(part.parts[0], value + index, isNested)));
    }
  }

  expected.output = run(root, INPUT, false);
  return expected;
}
