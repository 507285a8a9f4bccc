import type { Middleware } from "../authoring/middleware.js";
import { layersOf } from "../authoring/middleware.js";
import { messageOf, quote } from "../common/errors.js";
import type { Program } from "../workflow/program.js";
import { isInFinally } from "./finally-blocks.js";
import type { WorkerSettings } from "./settings.js";

/** The options of a definition that take effect in the caller. Its worker applies all the others. */
const CALLERS_OPTIONS = ["timeout", "priority"] as const;

/**
 * The code that a runtime has registered, as the replay driver sees it.
 * @internal
 */
export function programOf(
  { workflows, activities, logger }: Pick<WorkerSettings, "workflows" | "activities" | "logger">,
  middleware: readonly Middleware[] | undefined,
): Program {
  const warned = new Set<string>();
  const warnOnce = (message: string): void => {
    if (!warned.has(message)) logger.warn(message);
    warned.add(message);
  };
  return {
    layers: layersOf(middleware, "workflow"),
    latest: (name) => workflows.latest(name),
    exactly: (name, version) => workflows.exactly(name, version),
    isInFinally() {
      try {
        return isInFinally();
      } catch (error) {
        warnOnce(
          "This JavaScript runtime cannot tell whether a step after continueAsNew is in a finally block, so the step " +
            `is dropped. Call continueAsNew after that block. The cause: ${messageOf(error)}`,
        );
        return false;
      }
    },
    noteBareCall(name, given) {
      const options = activities.has(name) ? activities.latest(name).options : undefined;
      for (const option of CALLERS_OPTIONS) {
        if (options?.[option] === undefined || given?.[option] !== undefined) continue;
        warnOnce(
          `The ${option} of activity ${quote(name)} has no effect on a call by its name or its function. ` +
            "Pass its definition to callActivity.",
        );
      }
    },
  };
}
