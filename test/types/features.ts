// Never run, only compiled. The compiler fails on each marked line that holds no error.
import type { ModelMessage, UIMessage } from "ai";
import {
  defineActivity,
  defineEntity,
  defineEvent,
  defineQuery,
  defineUpdate,
  defineWorkflow,
  type Serialized,
  type WorkflowActivityContext,
  type WorkflowClient,
  type WorkflowContext,
} from "perdure";
import { createTestEnvironment } from "perdure/testing";
import { expectTypeOf } from "vitest";
import { z } from "zod";

declare function double(ctx: WorkflowActivityContext, n: number): Promise<number>;
declare function stamp(ctx: WorkflowActivityContext): { at: Date; tags: Set<string>; format(): string };
declare function remind(ctx: WorkflowActivityContext, when: { at: Date }): void;

const approval = defineEvent<{ by: string }>("approval");
const total = defineQuery<void, number>("total");
const add = defineUpdate<number, string>("add");
const counter = defineEntity("counter", () => ({ count: 0 }), {
  add: (ctx, amount: number) => ctx.state.count + amount,
  reset: (ctx) => ctx.deleteState(),
});
const dated = defineWorkflow("dated", (_, at: Date) => at.getTime(), {
  schema: z.string().transform((text) => new Date(text)),
});

export async function* results(ctx: WorkflowContext) {
  const branch = ctx.spawn(function* () {
    return String(yield* ctx.callActivity(double, 1));
  });
  expectTypeOf(yield* branch).toEqualTypeOf<string>();
  expectTypeOf(yield* ctx.forEach([1], (n) => ctx.callActivity(double, n))).toEqualTypeOf<number[]>();
  const [collected] = yield* ctx.forEach([1], (n) => ctx.callActivity(double, n), { onFailure: "collect" });
  if (collected?.status === "fulfilled") expectTypeOf(collected.value).toEqualTypeOf<number>();
  expectTypeOf(yield* ctx.saga(() => ctx.callActivity(double, 1))).toEqualTypeOf<number>();

  expectTypeOf(yield* ctx.waitForExternalEvent(approval)).toEqualTypeOf<{ by: string }>();
  ctx.onUpdate(add, function* (n) {
    return String(yield* ctx.callActivity(double, n));
  });
  expectTypeOf(yield* ctx.waitForExternalEvent(approval, { correlationId: "c" })).toEqualTypeOf<{ by: string }>();
  expectTypeOf(yield* ctx.createResumeLink(approval, { expiresIn: "3d" })).toEqualTypeOf<string>();
  expectTypeOf(yield* ctx.userTask({ title: "t", schema: z.object({ n: z.int() }) })).toEqualTypeOf<{ n: number }>();
  expectTypeOf(yield* ctx.userTask<number>({ title: "t", schema: { type: "number" } })).toEqualTypeOf<number>();
  const one = counter.withKey("one");
  expectTypeOf(yield* ctx.lockEntities([one], () => ctx.callEntity(one, "add", 1))).toEqualTypeOf<number>();

  expectTypeOf(yield* ctx.callActivity(stamp)).toEqualTypeOf<{ at: string; tags: Record<string, never> }>();
  expectTypeOf<Serialized<(Date | undefined)[]>>().toEqualTypeOf<(string | null)[]>();
}

declare function reply(ctx: WorkflowActivityContext, messages: ModelMessage[]): Promise<ModelMessage[]>;
declare function render(ctx: WorkflowActivityContext, messages: UIMessage[]): UIMessage;

export async function* inlineSteps(ctx: WorkflowContext, messages: ModelMessage[]): AsyncGenerator<unknown, void> {
  expectTypeOf(yield* ctx.run("key", async (step) => step.idempotencyKey)).toEqualTypeOf<string>();
  expectTypeOf(yield* ctx.run("now", () => ({ at: new Date() }), { timeout: "1m" })).toEqualTypeOf<{ at: string }>();
  // @ts-expect-error a step runs in its workflow's app
  ctx.run("far", () => 1, { appId: "other" });

  expectTypeOf(yield* ctx.run("copy", () => messages)).toExtend<ModelMessage[]>();
  expectTypeOf(yield* ctx.callActivity(reply, messages)).toExtend<ModelMessage[]>();
  // A program may rely on what such a field holds after JSON.
  expectTypeOf<Serialized<{ data: string | Uint8Array }>>().toExtend<{ data: string | Record<string, number> }>();
  expectTypeOf(yield* ctx.callActivity(render, [])).toEqualTypeOf<UIMessage>();
  expectTypeOf<Serialized<{ data: Uint8Array }>>().toEqualTypeOf<{ data: Record<string, number> }>();
  expectTypeOf<Serialized<string | Uint8Array | Date>>().toEqualTypeOf<string | Record<string, number>>();
}

export async function* mistakes(ctx: WorkflowContext) {
  // @ts-expect-error a Date would arrive as a string
  ctx.callActivity(remind, { at: new Date() });
  // @ts-expect-error a wrong payload
  ctx.sendEvent("id", approval, { by: 1 });
  // @ts-expect-error a wrong answer
  ctx.onQuery(total, () => "many");
  // @ts-expect-error a query as an update
  ctx.onUpdate(total, () => 1);
  // @ts-expect-error an unknown operation
  ctx.callEntity(counter.withKey("one"), "subtract", 1);
  // @ts-expect-error a wrong input for an operation
  ctx.signalEntity(counter.withKey("one"), "add", "1");
  // @ts-expect-error a compensation that would start at once
  ctx.saga((compensate) => ctx.spawn(() => compensate(ctx.callActivity(double, 1))));
  // @ts-expect-error a key from a field that the input lacks
  defineActivity("double", double, { limits: { perKey: { key: (n) => n.customer, concurrency: 1 } } });
  // @ts-expect-error a schedule with two timings
  defineWorkflow("twice", () => {}, { triggers: [{ schedule: { cron: "@daily", every: "1d" } }] });
  // @ts-expect-error a state that does not survive JSON
  defineEntity("calendar", () => new Map<string, number>(), {});
}

export async function calls(client: WorkflowClient) {
  expectTypeOf(await client.queryWorkflow("id", total)).toEqualTypeOf<number>();
  expectTypeOf(await client.updateWorkflow("id", add, 1)).toEqualTypeOf<string>();
  expectTypeOf(await client.getEntityState(counter.withKey("one"))).toEqualTypeOf<{ count: number } | undefined>();
  expectTypeOf(await client.runWorkflow(dated, "2030-01-01")).toEqualTypeOf<number>();
  await client.raiseOrStart("id", approval, { by: "me" }, { workflow: dated, input: "2030-01-01" });

  // @ts-expect-error the schema takes text
  await client.runWorkflow(dated, new Date());
  // @ts-expect-error a wrong payload
  await client.publishEvent(approval, { by: 1 });
  // @ts-expect-error a missing payload
  await client.raiseEvent("id", approval);
  // @ts-expect-error a missing input
  await client.raiseOrStart("id", approval, { by: "me" }, { workflow: dated });

  const { fakeActivity } = createTestEnvironment();
  fakeActivity(double, (_, n) => n);
  // @ts-expect-error a fake with another result
  fakeActivity(double, () => "two");
}
