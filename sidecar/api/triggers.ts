import { z } from "zod";
import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { timesOf } from "../../src/triggers/schedules.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { specOf, type TriggerInstance, triggerIdOf } from "../engine/trigger-keys.js";
import type { Operations } from "../operations/operations.js";
import { endpoint, pathOfInstance, Reply } from "./endpoint.js";
import { cursor, started, text, trigger, triggerSpec } from "./shapes.js";

const USUAL_NEXT_TIMES = 5;
const ofTrigger = z.strictObject({ triggerId: text });

export const TRIGGERS = [
  endpoint({
    name: "listTriggers",
    route: "GET /triggers",
    action: "read",
    summary: "List triggers, in the order of their ids",
    parameters: z.strictObject({ cursor }),
    answers: [[200, z.object({ triggers: z.array(trigger), cursor })]],
    async run(parameters, { operations }) {
      const page = await operations.triggers.list(parameters.cursor);
      return { ...page, triggers: page.triggers.map((found) => triggerView(operations, found, 1)) };
    },
  }),
  endpoint({
    name: "putTrigger",
    route: "PUT /triggers/{triggerId}",
    action: "writeTrigger",
    summary: "Create or replace a trigger",
    parameters: ofTrigger,
    body: triggerSpec,
    answers: [[200, trigger]],
    run: async ({ triggerId }, { operations, request }, spec) =>
      triggerView(operations, await operations.triggers.put(triggerId, spec as TriggerSpec, request), USUAL_NEXT_TIMES),
  }),
  endpoint({
    name: "getTrigger",
    route: "GET /triggers/{triggerId}",
    action: "read",
    summary: "Read a trigger, with a schedule's next times",
    parameters: ofTrigger.extend({ nextTimes: z.int().min(0).max(100).default(USUAL_NEXT_TIMES) }),
    answers: [[200, trigger]],
    run: async ({ triggerId, nextTimes }, { operations }) =>
      triggerView(operations, await operations.triggers.get(triggerId), nextTimes),
  }),
  endpoint({
    name: "deleteTrigger",
    route: "DELETE /triggers/{triggerId}",
    action: "writeTrigger",
    summary: "Delete a trigger. Instances that it has started go on",
    parameters: ofTrigger,
    answers: [[204]],
    run: async ({ triggerId }, { operations, request }) =>
      void (await operations.triggers.change(triggerId, { type: "deleteTrigger" }, request)),
  }),
  ...(["pause", "resume"] as const).map((action) =>
    endpoint({
      name: `${action}Trigger`,
      route: `POST /triggers/{triggerId}/${action}`,
      action: "controlTrigger",
      summary:
        action === "pause" ? "Have a trigger start nothing" : "Undo a pause. A schedule goes on with its next time",
      parameters: ofTrigger,
      answers: [[204]],
      run: async ({ triggerId }, { operations, request }) =>
        void (await operations.triggers.change(
          triggerId,
          { type: "pauseTrigger", paused: action === "pause" },
          request,
        )),
    }),
  ),
  endpoint({
    name: "runTrigger",
    route: "POST /triggers/{triggerId}/run",
    action: "controlTrigger",
    summary: "Run a schedule now, even if it is paused or still running",
    parameters: ofTrigger,
    answers: [[201, started]],
    async run({ triggerId }, { operations, request }) {
      await operations.triggers.change(triggerId, { type: "runNow", instanceId: request.id }, request);
      return new Reply(201, { instanceId: request.id }, pathOfInstance(request.id));
    },
  }),
];

function hooksPathOf(tenant: string): string {
  return tenant === DEFAULT_TENANT ? "/hooks" : `/tenants/${encodeURIComponent(tenant)}/hooks`;
}

function triggerView({ publicUrl, principal }: Operations, found: TriggerInstance, count: number) {
  const spec = specOf(found);
  const { paused, declared, nextAt, lastInstanceId } = found.trigger;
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
    blockedReason: found.stall,
  };
}
