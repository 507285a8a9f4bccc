import { annotate } from "../../../src/common/history-events.js";
import { type OrchestratorAction, TaskRouter } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Annotations, Event, Router } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Context } from "../../runtime/context.js";
import type { TurnAnswer } from "../../runtime/deliveries.js";
import { tryDecode } from "./dialects.js";

// Dapr's routers, which name the app that a call comes from and the one that it goes to.

/** So that a program which names targets in a loop does not fill the log. */
const hasWarned = new WeakSet<object>();

/** Adds a call's router, and how much history it hands on. */
export function withDaprsFields(
  annotations: Annotations | undefined,
  action: OrchestratorAction,
): Annotations | undefined {
  const router = tryDecode(TaskRouter, action.router);
  const { kind } = action;
  const isCall = kind?.$case === "scheduleTask" || kind?.$case === "createChild";
  const propagationScope = (isCall && kind.value.propagationScope) || undefined;
  return router || propagationScope ? annotate({ ...annotations, router, propagationScope }) : annotations;
}

/** Sends each call of a turn to the app that its router names. */
export function withTargets(answer: TurnAnswer, ownAppId: string | undefined, context: Context): TurnAnswer {
  for (const { $case, value } of "actions" in answer ? answer.actions : []) {
    if (($case === "activityScheduled" || $case === "childStarted") && value.annotations?.router)
      value.annotations.appId = targetOf(value.annotations.router, ownAppId, context);
  }
  return answer;
}

/**
 * Where nobody has been given an app id, a target could only wait for ever, so the call is routed by its name.
 * An app in a namespace is written as Dapr writes it elsewhere: "app.namespace".
 */
export function targetOf(
  router: Router | undefined,
  ownAppId: string | undefined,
  { settings, log }: Pick<Context, "settings" | "log">,
): string | undefined {
  if (!router?.targetAppId) return undefined;
  const target = router.targetNamespace ? `${router.targetAppId}.${router.targetNamespace}` : router.targetAppId;
  if (ownAppId !== undefined || settings.appPorts.size > 0 || settings.oidc.appClaim !== undefined) return target;
  if (!hasWarned.has(settings))
    log.warn({ appId: target.slice(0, 64) }, "a caller without an app id names a target, which is ignored");
  hasWarned.add(settings);
  return undefined;
}

/** A worker learns its own app id from the router of the start: it is the target if there is one, and else the source. */
export function routerOf(kind: Event["kind"]): TaskRouter | undefined {
  if (kind?.$case === "activityScheduled" || kind?.$case === "childStarted") return kind.value.annotations?.router;
  if (kind?.$case !== "executionStarted") return undefined;
  const { appId, parentAppId } = kind.value.annotations ?? {};
  if (appId === undefined) return undefined;
  const sourceAppId = parentAppId ?? appId;
  return { sourceAppId, targetAppId: sourceAppId === appId ? undefined : appId };
}
