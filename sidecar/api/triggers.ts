import type { TRIGGERS } from "../../src/api/triggers.js";
import { USUAL_NEXT_TIMES } from "../../src/api/triggers.js";
import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { timesOf } from "../../src/triggers/schedules.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { specOf, type TriggerInstance, triggerIdOf } from "../engine/trigger-keys.js";
import type { Operations } from "../operations/operations.js";
import { type Handlers, pathOfInstance, Reply } from "./handler.js";

export const TRIGGER_HANDLERS: Handlers<typeof TRIGGERS> = {
  async listTriggers(parameters, { operations }) {
    const page = await operations.triggers.list(parameters.cursor);
    return { ...page, triggers: page.triggers.map((found) => triggerView(operations, found, 1)) };
  },

  putTrigger: async ({ triggerId }, { operations, request }, spec) =>
    triggerView(operations, await operations.triggers.put(triggerId, spec as TriggerSpec, request), USUAL_NEXT_TIMES),

  getTrigger: async ({ triggerId, nextTimes }, { operations }) =>
    triggerView(operations, await operations.triggers.get(triggerId), nextTimes),

  deleteTrigger: async ({ triggerId }, { operations, request }) =>
    void (await operations.triggers.change(triggerId, { type: "deleteTrigger" }, request)),

  pauseTrigger: async ({ triggerId }, { operations, request }) =>
    void (await operations.triggers.change(triggerId, { type: "pauseTrigger", paused: true }, request)),

  resumeTrigger: async ({ triggerId }, { operations, request }) =>
    void (await operations.triggers.change(triggerId, { type: "pauseTrigger", paused: false }, request)),

  async runTrigger({ triggerId }, { operations, request }) {
    await operations.triggers.change(triggerId, { type: "runNow", instanceId: request.id }, request);
    return new Reply(201, { instanceId: request.id }, pathOfInstance(request.id));
  },
};

function hooksPathOf(tenant: string): string {
  return tenant === DEFAULT_TENANT ? "/hooks" : `/tenants/${encodeURIComponent(tenant)}/hooks`;
}

function triggerView({ publicUrl, principal, triggers }: Operations, found: TriggerInstance, count: number) {
  const spec = specOf(found);
  const { paused, declared, nextAt, lastInstanceId, queued, droppedTimes } = found.trigger;
  const times = spec.schedule && timesOf(spec.schedule);
  const nextTimes: Date[] = [];
  for (let time = nextAt; time !== undefined && nextTimes.length < count; time = times?.after(time))
    nextTimes.push(new Date(time));
  return {
    id: triggerIdOf(found),
    ...spec,
    paused,
    declared,
    createdAt: new Date(found.createdAt),
    url: spec.http && publicUrl() + hooksPathOf(principal.tenant) + spec.http.path,
    nextTimes: times && nextTimes,
    lastInstanceId,
    queuedTimes: queued.length || undefined,
    droppedTimes,
    blockedReason: triggers.blockedReasonOf(found),
  };
}
