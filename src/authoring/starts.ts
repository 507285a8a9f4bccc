import { checkDate, checkName } from "../common/checks.js";
import { annotate } from "../common/history-events.js";
import { timeOrderedUuid } from "../common/ids.js";
import { serialize } from "../common/payload.js";
import type { StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { resolveCallee } from "./definitions.js";
import { toTags } from "./middleware.js";
import { type AnyOptions, checkAllOptions, mergeOptions, millisOf, OPTIONS } from "./options.js";
import type { Schema } from "./schema.js";

/** @internal */
export interface Start {
  readonly start: StartRequest;
  readonly schema: Schema | undefined;
  /** The options that the call itself was given. */
  readonly given: AnyOptions | undefined;
}

/**
 * `rest` is an instance id, a start time and options, of which any may be left out.
 * @internal
 */
export function startRequest(workflow: unknown, input: unknown, rest: readonly unknown[]): Start {
  const last = rest.at(-1);
  const hasOptions = typeof last === "object" && last !== null && !(last instanceof Date);
  const [chosenId, startAt] = hasOptions ? rest.slice(0, -1) : rest;
  const given = hasOptions ? checkAllOptions("The start's options", last, OPTIONS.start) : undefined;
  const { name, options: defaults } = resolveCallee("workflow", workflow);
  const options = given ? mergeOptions(defaults, given) : defaults;
  const instanceId = checkName("The instance id", chosenId ?? timeOrderedUuid());
  const start = {
    instanceId,
    name,
    input: serialize("The workflow's input", input),
    startAt: startAt ? checkDate("startAt", startAt) : undefined,
    randomId: instanceId !== chosenId,
    awaitEnd: false,
    annotations: annotate({
      version: options.version,
      priority: options.priority,
      tags: toTags(options.tags ?? {}),
      correlationId: options.correlationId,
      timeout: millisOf(options, "workflowTimeout"),
    }),
  };
  return { start, schema: options.schema, given };
}
