import { type Edge, END, eventOf, functionOf, parameterOf, RESULT, START } from "../definition.js";
import type { LiveGraph } from "../run/live-graph.js";
import { type ProcessState, stepOf } from "../run/state.js";

/** What an instance can still come to, if every edge may be taken. */
export interface Prospects {
  /** The steps that are open, or may yet be called. */
  readonly steps: ReadonlySet<string>;
  readonly reachesEnd: boolean;
  /** The parameters that can get no value, at joins where another has one or may get one. */
  readonly unfed: readonly { step: string; parameter: string }[];
}

export function prospectsOf(graph: LiveGraph, memory: ProcessState): Prospects {
  const { moved, loops, timers, queues, unrouted } = memory;
  const pending = [...(unrouted?.instant ?? []), ...(unrouted?.arrived ?? [])];
  const open = [...moved, ...Object.values(loops).map(({ invocation }) => invocation), ...Object.values(timers)];
  const steps = new Set([...open.map(({ step }) => step), ...pending.map(stepOf)]);
  const fed = new Map<string, { step: string; name: string; parameters: Set<string> }>();
  const missingOf = (step: string, name: string): string[] => {
    const { parameters, join } = graph.signatureOf(step, name);
    return join === "all"
      ? parameters.filter((parameter) => !fed.get(`${step} ${name}`)?.parameters.has(parameter))
      : [];
  };
  let reachesEnd = memory.ending !== undefined;
  function feed(step: string, name: string, parameter: string): void {
    reachesEnd ||= step === END;
    if (!Object.hasOwn(graph.definition.steps, step)) return;
    const key = `${step} ${name}`;
    fed.set(key, { step, name, parameters: (fed.get(key)?.parameters ?? new Set<string>()).add(parameter) });
    if (missingOf(step, name).length === 0) steps.add(step);
  }
  const follow = (edge: Edge): void => feed(edge.to, functionOf(edge), parameterOf(edge));

  for (const queue of Object.values(queues))
    for (const [parameter, { length }] of Object.entries(queue.values))
      if (length > 0) feed(queue.step, queue.function, parameter);
  const edgesFrom = new Map<string, Edge[]>();
  for (const edge of graph.definition.edges) {
    if (edge.from === START && eventOf(edge) !== RESULT) follow(edge);
    else if (!edgesFrom.get(edge.from)?.push(edge)) edgesFrom.set(edge.from, [edge]);
  }
  for (const step of steps) edgesFrom.get(step)?.forEach(follow);
  const unfed = [...fed.values()].flatMap(({ step, name }) =>
    missingOf(step, name).map((parameter) => ({ step, parameter })),
  );
  return { steps, reachesEnd, unfed };
}
