import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* order(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("never");
}

describe.each(FEATURE_MODES)("a search with several filters on $name", (mode) => {
  it("finds the same, whichever filter is the narrowest", async () => {
    const { client, api } = await startStack(mode, { workflows: [order] });
    const orders = range(300).map((n) => ({
      id: `order-${String(n).padStart(3, "0")}`,
      tags: { env: n === 20 ? "test" : "live", shop: String(n % 100) },
      status: n % 10 === 0 && n < 200 ? "TERMINATED" : "live",
    }));
    await Promise.all(
      orders.map(async ({ id, tags, status }) => {
        await client.scheduleNewWorkflow(order, undefined, { instanceId: id, tags });
        if (status === "TERMINATED") await client.terminateWorkflow(id, null);
      }),
    );
    const found = async (query: string) => {
      const ids: string[] = [];
      for (let page = ""; ; ) {
        const { body } = await api(`GET /instances?${query}&pageSize=7${page}`);
        ids.push(...body.instances.map(({ instanceId }) => instanceId));
        if (!body.cursor) return ids.sort();
        page = `&cursor=${encodeURIComponent(body.cursor)}`;
      }
    };
    const ended = orders.filter(({ status, tags }) => status === "TERMINATED" && tags.env === "live");

    expect(await found("tag=env:live&status=TERMINATED")).toEqual(ended.map(({ id }) => id));
    expect(await found("tag=env:live&status=TERMINATED&instanceIdPrefix=order-00")).toEqual(["order-000"]);
    expect(await found("tag=env:live&tag=shop:20")).toEqual(["order-120", "order-220"]);
    expect(await found("tag=shop:20&tag=env:live&status=TERMINATED")).toEqual(["order-120"]);
    expect(await found("tag=env:live&name=other")).toEqual([]);
    expect(await found("tag=env:live&name=order")).toHaveLength(299);
  });
});
