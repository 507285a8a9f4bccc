// What the warnings know about the types of step, beyond what the catalog says.

import { BUILT_INS } from "../built-ins/index.js";
import type { CatalogEntry } from "../catalog.js";
import { ERROR, endingOf, isRecord, RESULT, type StepNode } from "../definition.js";
import { toText } from "../expressions/templates.js";

export const TIMEOUT = "timeout";

/** For each wait that something answers, the event that carries the answer. */
const ANSWERS = new Map([
  ["userTask", "completed"],
  ["waitForEvent", "received"],
  ["resumeLink", "resumed"],
]);
const BODIES = new Map([
  ["while", "body"],
  ["forEach", "item"],
]);
const INSTANT = new Set(["set", "log", "if", "switch", "while", "forEach", "fork", "join", "fail", "respond"]);
const PASS_INPUT_ON = new Set(["set", "log", "if", "switch", "while", "fork", "delay", "respond"]);

export function answerOf({ type }: StepNode): string | undefined {
  return ANSWERS.get(type);
}

/** The event that begins an iteration, if the step is a loop. */
export function bodyEventOf({ type }: StepNode): string | undefined {
  return BODIES.get(type);
}

/** It waits for a person, an event or a time. */
export function isWait({ type }: StepNode): boolean {
  return type === "delay" || ANSWERS.has(type);
}

/** It calls an activity, a workflow or a server. */
export function isCall(step: StepNode): boolean {
  return !INSTANT.has(step.type) && !isWait(step);
}

export function isChild({ type }: StepNode): boolean {
  return BUILT_INS.get(type)?.mode === "child";
}

export function isFatal({ type }: StepNode): boolean {
  return BUILT_INS.get(type)?.isFatal === true;
}

export function passesInputOn({ type }: StepNode): boolean {
  return PASS_INPUT_ON.has(type);
}

export function setsVariable({ type, with: { variables } = {} }: StepNode, name: string): boolean {
  // Variables that one expression gives may be any.
  return type === "set" && (!isRecord(variables) || Object.hasOwn(variables, name));
}

export function canTimeOut(step: StepNode): boolean {
  return ANSWERS.has(step.type) && (step.with?.timeout ?? step.timeout) !== undefined;
}

/** The events of which a successful call emits exactly one, before its result. */
export function alternativesOf(step: StepNode): string[] {
  const [answer, cases] = [answerOf(step), step.with?.cases];
  if (answer) return canTimeOut(step) ? [answer, TIMEOUT] : [answer];
  if (step.type === "switch") return [...new Set(Array.isArray(cases) ? cases.map(toText) : []), "default"];
  return step.type === "if" ? ["yes", "no"] : [];
}

/** The events that a worker's step emits when it sees fit, any number of times. */
export function ownEventsOf(entry: CatalogEntry | undefined): string[] {
  if (!entry || BUILT_INS.has(entry.type)) return [];
  const endings = entry.functions.flatMap(({ name }) => [endingOf(name, RESULT), endingOf(name, ERROR)]);
  return entry.outcomes.map(({ name }) => name).filter((name) => !endings.includes(name));
}

export function isErrorEvent(event: string): boolean {
  return event === ERROR || event.endsWith(`.${ERROR}`);
}

export function isResultEvent(event: string): boolean {
  return event === RESULT || event.endsWith(`.${RESULT}`);
}
