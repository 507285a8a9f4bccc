import { RELEASES } from "../fixture-files.js";
import { access } from "./access/scenario.js";
import { branches } from "./branches/scenario.js";
import { cancellation } from "./cancellation/scenario.js";
import { dapr, microsoft } from "./durable-task/scenario.js";
import { encryption } from "./encryption/scenario.js";
import { entities } from "./entities/scenario.js";
import { limits } from "./limits/scenario.js";
import { messages } from "./messages/scenario.js";
import { people } from "./people/scenario.js";
import { processes } from "./processes/scenario.js";
import { repairs } from "./repairs/scenario.js";
import { firstBranches } from "./revision-1-branches/scenario.js";
import { continuations } from "./revision-1-continuations/scenario.js";
import { supersteps } from "./revision-1-processes/scenario.js";
import { sagas } from "./sagas/scenario.js";
import { timeouts } from "./timeouts/scenario.js";
import { triggers } from "./triggers/scenario.js";
import type { Scenario } from "./types.js";

export const SCENARIOS: Scenario[] = [
  branches,
  sagas,
  cancellation,
  timeouts,
  entities,
  limits,
  messages,
  people,
  triggers,
  encryption,
  processes,
  repairs,
  access,
  microsoft,
  dapr,
  continuations,
  firstBranches,
  supersteps,
];

/** Those of which this release has fixtures. */
export function scenariosOf(release: string): Scenario[] {
  const upToIt = RELEASES.slice(0, RELEASES.indexOf(release) + 1);
  const earlier = upToIt.slice(0, -1);
  return SCENARIOS.filter(({ since, until }) => upToIt.includes(since) && !earlier.includes(until));
}

/** As a table for `it.each`. */
export const named = (scenarios: Scenario[]) => scenarios.map((scenario) => [scenario.name, scenario] as const);
