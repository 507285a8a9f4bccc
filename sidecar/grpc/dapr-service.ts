import type { Server } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import type { Method } from "../../src/common/protobuf.js";
import { DaprDefinition } from "../../src/wire/gen/dapr/workflows.js";
import type { ServerContext } from "../api/server-context.js";
import { DaprManagement } from "../operations/dapr-management.js";
import { ServiceHost } from "./service-host.js";

/** The workflow calls of Dapr's own gRPC API. */
export function addDaprService(server: Server, context: ServerContext): void {
  const { fullName, methods } = DaprDefinition;
  const host = new ServiceHost(server, fullName, context);
  const serve = <In, Out>(
    method: Method<In, Out>,
    action: Action,
    handle: (request: In, dapr: DaprManagement) => Promise<Out> | Promise<void>,
  ): void => {
    for (const name of [method.name, method.name.replace("Beta1", "Alpha1")]) {
      host.unary({ ...method, name }, action, (request, hub) => handle(request, new DaprManagement(hub)));
    }
  };

  serve(methods.startWorkflowBeta1, "start", (request, dapr) => dapr.start(request));
  // As in Dapr, an unknown id is no error here.
  serve(methods.getWorkflowBeta1, "read", async ({ instanceId }, dapr) => {
    return (await dapr.get({ instanceId })) ?? { instanceId, workflowName: "", runtimeStatus: "", properties: {} };
  });
  serve(methods.raiseEventWorkflowBeta1, "raise", (request, dapr) => dapr.raise(request));
  serve(methods.pauseWorkflowBeta1, "suspend", (target, dapr) => dapr.pause(target));
  serve(methods.resumeWorkflowBeta1, "resume", (target, dapr) => dapr.resume(target));
  serve(methods.terminateWorkflowBeta1, "terminate", (target, dapr) => dapr.terminate(target));
  serve(methods.purgeWorkflowBeta1, "purge", (target, dapr) => dapr.purge(target));
}
