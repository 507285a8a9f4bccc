import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { DaprClient } from "@dapr/dapr";
import { Dapr } from "@dapr/dapr/proto/dapr/proto/runtime/v1/dapr_pb.js";
import { status } from "@grpc/grpc-js";
import { describe, expect, it, vi } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { connectRaw } from "./raw-calls.js";

for (const level of ["info", "error"] as const) vi.spyOn(console, level).mockImplementation(() => {});

async function* approval(ctx: WorkflowContext, order: unknown) {
  ctx.setCustomStatus("waiting");
  const answer = yield* ctx.waitForExternalEvent("answer");
  if (answer === "no") throw new RangeError("refused");
  return { order, answer };
}

async function* parent(ctx: WorkflowContext) {
  yield* ctx.callChildWorkflow(approval, null, "child");
}

const code = { workflows: [approval, parent] };

async function startHttp(options = {}) {
  const stack = await startStack({ db: "sqlite" }, code, options);
  async function call(method: string, path: string, init: RequestInit = {}) {
    const response = await fetch(stack.sidecar.httpUrl() + path, { method, ...init });
    const text = await response.text();
    return { status: response.status, ...(text && JSON.parse(text)) };
  }
  return { ...stack, call };
}

describe.each(DATABASES)("Dapr's management API on %s", (db) => {
  it("serves every workflow call of DaprClient over HTTP", async () => {
    const { sidecar, outputOf, statusOf, untilCustomStatus } = await startStack({ db }, code);
    const { workflow } = new DaprClient({ daprHost: "127.0.0.1", daprPort: new URL(sidecar.httpUrl()).port });
    const id = await workflow.scheduleNewWorkflow("approval", { item: "tea" });
    await untilCustomStatus(id, "waiting");
    await workflow.pause(id);
    await workflow.raiseEvent(id, "answer", { ok: true });
    expect(await workflow.getWorkflowState(id)).toMatchObject({
      instanceID: id,
      workflowName: "approval",
      runtimeStatus: "SUSPENDED",
      properties: { "dapr.workflow.input": '{"item":"tea"}', "dapr.workflow.custom_status": "waiting" },
    });
    await workflow.resume(id);
    expect(await outputOf(id)).toEqual({ order: { item: "tea" }, answer: { ok: true } });

    await workflow.scheduleNewWorkflow("parent", undefined, "parent");
    await untilCustomStatus("child", "waiting");
    await workflow.terminate("parent");
    expect(await statusOf("child")).toBe("TERMINATED");
    await workflow.purge("parent");
    expect(await statusOf("child")).toBeUndefined();
  });

  it.each(["Beta1", "Alpha1"])("serves the %s calls over gRPC, in the messages that Dapr publishes", async (stage) => {
    const { address, outputOf, statusOf } = await startStack({ db }, code);
    const { send } = connectRaw(address);
    async function call(verb: string, request: object) {
      const { name, input, output } = Dapr.method[`${verb}Workflow${stage}`];
      return fromBinary(output, await send(`/${Dapr.typeName}/${name}`, toBinary(input, create(input, request))));
    }
    const { instanceId } = await call("start", { workflowName: "approval", input: Buffer.from("1") });
    await call("pause", { instanceId });
    await call("raiseEvent", { instanceId, eventName: "answer", eventData: Buffer.from('"yes"') });
    expect(await call("get", { instanceId })).toMatchObject({ workflowName: "approval", runtimeStatus: "SUSPENDED" });
    await call("resume", { instanceId });
    expect(await outputOf(instanceId)).toEqual({ order: 1, answer: "yes" });

    const later = { instanceId: "later", workflowName: "approval" };
    const startingAt = (time: string) => call("start", { ...later, options: { "dapr.workflow.start_time": time } });
    await expect(startingAt("soon")).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
    await startingAt("2999-01-01T00:00:00Z");
    await call("purge", { instanceId });
    expect([await statusOf(instanceId), await statusOf("later")]).toEqual([undefined, "PENDING"]);
    await call("terminate", { instanceId: "later" });
    expect(await statusOf("later")).toBe("TERMINATED");
    expect(await call("get", { instanceId })).toMatchObject({ instanceId, runtimeStatus: "" });
    await expect(call("purge", { instanceId })).rejects.toMatchObject({ code: status.NOT_FOUND });
  });
});

describe("Dapr's HTTP API", () => {
  it.each(["v1.0", "v1.0-beta1", "v1.0-alpha1"])("is served under /%s, and shows a failure", async (version) => {
    const { call, client } = await startHttp();
    const base = `/${version}/workflows/dapr`;
    const { status, instanceID } = await call("POST", `${base}/approval/start`);
    expect(status).toBe(202);
    expect(await call("POST", `${base}/${instanceID}/raiseEvent/answer`, { body: '"no"' })).toEqual({ status: 202 });
    await client.waitForWorkflowCompletion(instanceID);
    expect(await call("GET", `${base}/${instanceID}`)).toMatchObject({
      runtimeStatus: "FAILED",
      createdAt: expect.stringMatching(/^\d{4}-.*Z$/),
      properties: {
        "dapr.workflow.failure.error_type": "RangeError",
        "dapr.workflow.failure.error_message": "refused",
      },
    });
  });

  it("answers the health checks, and finds an instance with any id", async () => {
    const { call, client } = await startHttp();
    for (const path of ["/v1.0/healthz", "/v1.0/healthz/outbound"])
      expect(await call("GET", path)).toEqual({ status: 204 });
    const id = await client.scheduleNewWorkflow(approval, 1, "a/b?c%d é".padEnd(256, "語"));
    expect(await call("GET", `/v1.0/workflows/dapr/${encodeURIComponent(id)}`)).toMatchObject({ instanceID: id });
  });

  it("refuses bad calls with Dapr's codes, and starts nothing for them", async () => {
    const { call, client } = await startHttp({ limits: { payloadSize: "1KiB" } });
    await client.scheduleNewWorkflow(approval, 1, "taken");
    const refusals: [string, number, string, RequestInit?][] = [
      ["GET unknown", 404, "ERR_INSTANCE_ID_NOT_FOUND"],
      ["POST unknown/terminate", 404, "ERR_INSTANCE_ID_NOT_FOUND"],
      ["POST unknown/purge", 404, "ERR_INSTANCE_ID_NOT_FOUND"],
      ["POST unknown/pause", 500, "ERR_PAUSE_WORKFLOW"],
      ["POST unknown/raiseEvent/x", 500, "ERR_RAISE_EVENT_WORKFLOW"],
      ["POST taken/raiseEvent/", 400, "ERR_WORKFLOW_EVENT_NAME_MISSING"],
      ["POST taken/purge", 500, "ERR_PURGE_WORKFLOW"],
      ["POST approval/start?instanceID=taken", 500, "ERR_START_WORKFLOW"],
      ["POST approval/start?instanceID=a:b", 400, "ERR_INSTANCE_ID_INVALID"],
      [`POST approval/start?instanceID=${"a".repeat(65)}`, 400, "ERR_INSTANCE_ID_TOO_LONG"],
      ["POST approval/start?instanceID=a&instanceID=b", 400, "ERR_MALFORMED_REQUEST"],
      ["POST approval/start", 400, "ERR_MALFORMED_REQUEST", { body: new Uint8Array([0xff]) }],
      ["POST approval/start", 413, "ERR_MALFORMED_REQUEST", { body: "1".repeat(1025) }],
      ["POST approval/start", 403, "ERR_FORBIDDEN", { headers: { origin: "https://example.com" } }],
    ];
    for (const [request, status, errorCode, init] of refusals) {
      const [method, path] = request.split(" ");
      expect(await call(method, `/v1.0/workflows/dapr/${path}`, init), request).toMatchObject({ status, errorCode });
    }
    expect((await client.listWorkflows()).instances).toHaveLength(1);
  });
});
