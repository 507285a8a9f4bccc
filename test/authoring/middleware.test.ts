import { describe, expect, it } from "vitest";
import {
  CancelledError,
  InvalidArgumentError,
  type Middleware,
  WorkflowClient,
  type WorkflowContext,
} from "../../src/index.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

const echo = async (_, value) => value;
async function* child(ctx: WorkflowContext, value: unknown) {
  return yield* ctx.callActivity(echo, value);
}
async function* parent(ctx: WorkflowContext, value: unknown) {
  return yield* ctx.callChildWorkflow(child, value);
}

describe.each(FEATURE_MODES)("middleware on $name", (mode) => {
  it("wraps client calls, workflows and activities, outermost first, and carries headers down", async () => {
    const log: string[] = [];
    const layer = (name: string): Middleware => ({
      async client(call, next) {
        log.push(`${name} ${call.method} ${call.instanceId}`);
        call.headers.path = `${call.headers.path ?? ""}${name}`;
        return `${name}(${await next()})`;
      },
      *workflow(call, next) {
        call.headers.path += `/${call.name}`;
        return `${name}[${yield* next()}]`;
      },
      async activity(call, next) {
        log.push(`${name} ${call.name} ${call.context.attempt} ${call.headers.path}`);
        call.input = `${call.input}${name}`;
        return next();
      },
    });
    const middleware = [layer("A"), layer("B")];
    const { address, startWorker } = await startStack(mode);
    await startWorker({ workflows: [parent, child], activities: [echo] }, { middleware });
    expect(await newClient({ address, middleware }).runWorkflow(parent, "x", { instanceId: "id" })).toBe(
      "A(B(A[B[A[B[xAB]]]]))",
    );
    const path = "AB/parent/parent/child/child";
    expect(log).toEqual(["A runWorkflow id", "B runWorkflow id", `A echo 1 ${path}`, `B echo 1 ${path}`]);
  });

  it("can take steps and handle errors, and changes nothing about cancelling and continuing", async () => {
    const guard: Middleware = {
      async *workflow({ context }, next) {
        try {
          return yield* next();
        } catch (error) {
          return yield* context.callActivity(echo, `recovered from ${error.message}`);
        }
      },
      activity: ({ input }, next) => (input === "forbidden" ? Promise.reject(new Error("the guard")) : next()),
    };
    function* stubborn(ctx: WorkflowContext, round: number) {
      if (round === 1) return ctx.continueAsNew(2);
      try {
        ctx.setCustomStatus("waiting");
        yield* ctx.waitForExternalEvent("never");
      } catch (error) {
        return error instanceof CancelledError && "caught";
      }
    }
    const { client, startWorker, outputOf, untilCustomStatus } = await startStack(mode);
    await startWorker({ workflows: [child, stubborn], activities: [echo] }, { middleware: [guard] });
    expect(await client.runWorkflow(child, "forbidden")).toMatch(/^recovered from .*the guard$/);
    const id = await client.scheduleNewWorkflow(stubborn, 1);
    await untilCustomStatus(id, "waiting");
    await client.cancelWorkflow(id);
    expect(await outputOf(id)).toBe("caught");
  });
});

it.each([[[() => {}]], [[{ client: 5 }]], [{}]])("a client refuses the middleware %o", (middleware) =>
  expect(() => new WorkflowClient({ middleware } as never)).toThrow(InvalidArgumentError),
);
