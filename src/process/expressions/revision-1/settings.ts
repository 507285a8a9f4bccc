import { describe, InvalidArgumentError } from "../../../common/errors.js";
import type { StepNode } from "../../definition.js";
import { holdsExpression } from "../templates.js";
import { checkQueryAsRevision1 } from "./queries.js";

const WAITS = ["delay", "waitForEvent", "userTask", "resumeLink"];
const ONE_UNIT = /^(\d+(?:\.\d+)?(?:e[+-]?\d+)?|\.\d+) ?(ms|s|m|h|d|w)$/;

/** A wait whose expression gave `"5 min"` failed under release 0.1.0, so it must fail again on replay. */
export function checkSettingsAsRevision1(step: StepNode, settings: Record<string, unknown>): void {
  if (step.type === "http") checkQueryAsRevision1(settings.query);
  for (const name of WAITS.includes(step.type) ? ["duration", "timeout", "due"] : []) {
    const value = settings[name];
    if (!holdsExpression(step.with?.[name]) || typeof value !== "string" || ONE_UNIT.test(value)) continue;
    throw new InvalidArgumentError(
      `Its settings do not fit. ${name}: It must be a duration such as "250ms", "30s" or "3d", or a number of seconds, ` +
        `but got ${describe(value)}.`,
    );
  }
}
