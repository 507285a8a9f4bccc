// Settings that are accepted, but have no effect where they stand, or not the one that is meant.

import { toMillis } from "../../common/duration.js";
import { quote } from "../../common/errors.js";
import { END, ERROR, type StepNode } from "../definition.js";
import type { Path } from "../shape.js";
import type { Flow } from "./flow.js";
import { asType, fieldsOf, requestType, requiredIn } from "./schemas.js";
import { isCall, isFatal, isWait } from "./step-facts.js";
import { isNameOf } from "./terms.js";
import type { Use } from "./uses.js";
import type { Warning, Warnings } from "./warning.js";

const SCHEMA_KEYWORD =
  /^(\$.*|type|properties|required|enum|const|items|not|if|(all|any|one)Of|(min|max)[A-Zi].*|\w+Properties)$/;
const BEGINS_LIKE_URL = /^\s*(https?:|\w*\$\{)/i;

export function* settingWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  for (const [id, step] of flow.steps) {
    const found = [
      ...errorSettings(flow, id, step),
      ...timeSettings(flow, step),
      ...joinSetting(flow, id, step),
      ...httpSettings(flow, step),
      ...strayKeyword(["with", "schema"], step.type === "userTask" && step.with?.schema),
    ];
    for (const warning of found) yield { ...warning, path: ["steps", id, ...warning.path] };
  }
  yield* processSettings(flow, uses);
  yield* inputSettings(flow);
}

function noEffect(path: Path, message: string): Warning {
  return { code: "no-effect", path, message };
}

function badSetting(path: Path, message: string): Warning {
  return { code: "bad-setting", path, message };
}

function* errorSettings(flow: Flow, id: string, step: StepNode): Generator<Warning> {
  const { type, retry, onError } = step;
  const callsNothing = `a step of type ${quote(type)}, which calls nothing. Move it to the step that may fail.`;
  if (retry && !isCall(step)) yield noEffect(["retry"], `"retry" has no effect on ${callsNothing}`);
  if (retry?.maxAttempts === 1 && isCall(step) && Object.keys(retry).length > 1)
    yield noEffect(
      ["retry", "maxAttempts"],
      "The first attempt counts, so with 1 nothing is tried again. For one retry, write 2.",
    );

  const isCaught = flow.from(id).some(({ event, when }) => event === ERROR && when === undefined);
  if (onError === "incident" && isFatal(step))
    yield noEffect(["onError"], `A step of type ${quote(type)} fails the process whatever "onError" says. Remove it.`);
  if (onError === "retry" && !isCall(step))
    yield noEffect(["onError"], `"onError: retry" has no effect on ${callsNothing}`);
  if (onError === "retry" && isCall(step) && !retry && isCaught)
    yield noEffect(
      ["onError"],
      `"onError: retry" has no effect, since an edge takes every error of ${quote(id)}. To try again before that edge is taken, give the step a "retry" policy.`,
    );
}

function* timeSettings({ definition }: Flow, step: StepNode): Generator<Warning> {
  const { type, timeout, retry } = step;
  const { due, duration, timeout: ownTimeout } = (isWait(step) && step.with) || {};
  if (timeout !== undefined && !isCall(step) && !isWait(step))
    yield noEffect(
      ["timeout"],
      `"timeout" has no effect on a step of type ${quote(type)}, which neither calls nor waits. Move it to the step that may take long.`,
    );
  if (millisOf(due) >= millisOf(ownTimeout ?? timeout))
    yield noEffect(
      ["with", "due"],
      'The task times out before it is due, so it is never overdue. Make "due" shorter than "timeout".',
    );
  if (millisOf(duration) > millisOf(timeout))
    yield badSetting(["timeout"], 'The delay is longer than its own "timeout", so it always fails. Remove "timeout".');
  if (millisOf(ownTimeout ?? timeout) > millisOf(definition.timeout))
    yield noEffect(
      ownTimeout === undefined ? ["timeout"] : ["with", "timeout"],
      `The whole process fails at its own "timeout" before this one is up. Make this one shorter, or that one longer.`,
    );
  if (isCall(step) && millisOf(timeout) === 0) yield zeroTimeout("step");
  else if (isCall(step) && millisOf(retry?.initialDelay) * (1 - (retry?.jitter ?? 0)) >= millisOf(timeout))
    yield noEffect(
      ["retry"],
      '"timeout" limits all attempts together, and is up before the second begins. Make it longer, or "initialDelay" shorter.',
    );
  yield* secondsAt(["timeout"], timeout);
  yield* secondsAt(["retry", "initialDelay"], retry?.initialDelay);
  yield* secondsAt(["with", "timeout"], ownTimeout);
  yield* secondsAt(["with", "duration"], duration);
}

function zeroTimeout(of: "step" | "process"): Warning {
  return badSetting(["timeout"], `With a "timeout" of 0 the ${of} has no time, and fails. For no limit, leave it out.`);
}

/** A round thousand that is no whole number of hours was most likely meant as milliseconds. */
function* secondsAt(path: Path, value: unknown): Generator<Warning> {
  if (typeof value !== "number" || value % 1_000 !== 0 || value % 3_600 === 0) return;
  yield badSetting(
    path,
    `A number is in seconds, so this is about ${Math.round(value / 60)} minutes. Write the unit, as in "${value}ms" or "${value}s".`,
  );
}

function* joinSetting(flow: Flow, id: string, { type, join }: StepNode): Generator<Warning> {
  const edges = flow.to(id);
  const takesSeveral = flow.entryOf(id)?.functions.some(({ inputs }) => (requiredIn(inputs)?.length ?? 0) > 1);
  if (!join || edges.length === 0 || takesSeveral || edges.some((edge) => flow.joinOf(edge))) return;
  const mend = type === "join" ? "Give each edge" : 'Put a step of type "join" before it, and give each edge to that';
  yield noEffect(
    ["join"],
    `"join" has no effect, since all edges lead to the same parameter of ${quote(id)}, and each value is a call of its own. ${mend} its own "parameter".`,
  );
}

function* httpSettings({ definition }: Flow, { type, with: settings = {} }: StepNode): Generator<Warning> {
  const { method = "GET", body, url } = settings;
  if (type === "respond" && !definition.triggers?.some((trigger) => "http" in trigger))
    yield noEffect([], 'No request starts this process, so there is none to answer. Add an "http" trigger.');
  if (type !== "http") return;
  if (body !== undefined && (method === "GET" || method === "HEAD"))
    yield badSetting(
      ["with", "body"],
      `A ${method} request cannot have a body, so this step fails. Add "method: POST", or use "query".`,
    );
  if (typeof url === "string" && !BEGINS_LIKE_URL.test(url))
    yield badSetting(["with", "url"], 'This is no whole URL, so the step fails. Begin it with "https://".');
}

function* processSettings(flow: Flow, uses: readonly Use[]): Generator<Warning> {
  const { retry, onError, outputs, timeout } = flow.definition;
  if (millisOf(timeout) === 0) yield zeroTimeout("process");
  yield* secondsAt(["timeout"], timeout);
  if (retry && onError !== "retry" && ![...flow.steps.values()].some((step) => step.onError === "retry"))
    yield noEffect(
      ["retry"],
      `The process's "retry" is only the policy of the strategy "retry", which nothing uses. Add "onError: retry".`,
    );
  const readsData = uses.some(
    ({ site, occurrences }) => site.at === "outputs" && occurrences.some(({ term }) => isNameOf(term, "data")),
  );
  if (!outputs || readsData) return;
  for (const { path } of flow.to(END).filter(({ data }) => data !== undefined))
    yield noEffect(
      [...path, "data"],
      `What is sent to "end" is dropped, since "outputs" makes the output. Read it there as "\${data}".`,
    );
}

function* inputSettings({ definition: { inputs = {}, triggers = [] } }: Flow): Generator<Warning> {
  const request = fieldsOf(requestType(triggers));
  const missing = requiredIn(inputs)?.find((name) => request?.includes(name) === false);
  if (missing !== undefined)
    yield badSetting(
      ["inputs", "required"],
      `With an "http" trigger the input is the whole request, which has no field ${quote(missing)}, so every request fails. Put this schema under "properties: { body: … }".`,
    );
  yield* strayKeyword(["inputs"], inputs);
}

/** A validator ignores what it does not know, so a list of fields in the place of a schema lets anything through. */
function* strayKeyword(path: Path, schema: unknown): Generator<Warning> {
  const keywords = Object.keys(asType(schema) ?? {});
  const stray = keywords.find((keyword) => keyword !== "title" && keyword !== "description");
  if (stray === undefined || keywords.some((keyword) => SCHEMA_KEYWORD.test(keyword))) return;
  yield noEffect(
    [...path, stray],
    `This is a JSON Schema, in which ${quote(stray)} means nothing. Write "type: object", and put the fields under "properties".`,
  );
}

/** Not a number for a duration that is absent, computed or faulty. */
function millisOf(duration: unknown): number {
  try {
    return toMillis("It", duration);
  } catch {
    return Number.NaN;
  }
}
