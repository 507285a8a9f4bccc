import { readFileSync } from "node:fs";
import type { Plugin } from "vite";

interface Replacement {
  file: string;
  fix: string;
  fault: string;
}

/** Faults that the engine once had, each with the change to its source that brings it back. */
export const KNOWN_FAULTS: Record<string, Replacement> = {
  "event-to-failed-instance": {
    file: "sidecar/engine/inbox.ts",
    fix: "if (!instance || refusal) return false;",
    fault: 'if (!instance || refusal || instance.phase === "FAILED") return false;',
  },
  "raise-or-start-while-finishing": {
    file: "sidecar/engine/turn.ts",
    fix: "const next = restartFor(draft, instance, ending);",
    fault: "const next = undefined;",
  },
  "repeated-start": {
    file: "src/client/client.ts",
    fix: "const { start, given, requestId } = planned;",
    fault: "const { start, given } = planned, requestId = undefined;",
  },
  "update-across-continue-as-new": {
    file: "src/workflow/continuation.ts",
    fix: "scope.sparesUpdates = true;",
    fault: "",
  },
  "bulk-sent-twice": {
    file: "sidecar/api/instances.ts",
    fix: "dryRun, migration }, request);",
    fault: "dryRun, migration }, { id: String(Math.random()), firstTry: true });",
  },
  "link-answers-another-branch": {
    file: "src/workflow/human-tasks.ts",
    fix: "run.revision > REVISIONS.first ? run.scheduler.current : undefined",
    fault: "undefined",
  },
  "saga-overtakes-its-step": {
    file: "src/workflow/saga.ts",
    fix: "yield* unstopped.awaitStop(run);",
    fault: ";",
  },
  "continue-as-new-forgets-cancel": {
    file: "sidecar/engine/turn.ts",
    fix: "endingAfterCancel(instance, ending)",
    fault: "ending",
  },
  "cancel-misses-earlier-children": {
    file: "sidecar/engine/cancellation.ts",
    fix: "cancelChildren(instance, context, instance.executionId);",
    fault: ";",
  },
  "permit-freed-at-timeout": {
    file: "src/worker/activity-host.ts",
    fix: "if (!attempt.overrun) return await",
    fault: "return await",
  },
  "rewind-and-fork-skip-limits": {
    file: "sidecar/engine/reset.ts",
    fix: "const waitsForTurn = mayHaveLimits(instance, context);",
    fault: "const waitsForTurn = false;",
  },
};

/** Changes the source as it is loaded, so no file is touched. */
export function withoutFix(name: string): Plugin {
  const { file, fix, fault } = KNOWN_FAULTS[name];
  if (readFileSync(file, "utf8").split(fix).length !== 2)
    throw new Error(`${file} no longer has this exactly once: ${fix} Update "${name}" in known-faults.ts.`);
  return {
    name: "without-fix",
    enforce: "pre",
    transform: (source, path) => (path.endsWith(`/${file}`) ? source.replace(fix, fault) : undefined),
  };
}
