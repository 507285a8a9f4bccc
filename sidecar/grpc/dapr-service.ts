import type { Server } from "@grpc/grpc-js";
import { DaprDefinition } from "../../src/wire/gen/dapr/workflows.js";
import { DaprManagement } from "../operations/dapr-management.js";
import { DEFAULT_TENANT, Operations } from "../operations/operations.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { ServiceHost } from "./service-host.js";

/** The workflow calls of Dapr's own gRPC API. */
export function addDaprService(server: Server, supervisor: Supervisor, { log }: Environment): void {
  const { fullName, methods } = DaprDefinition;
  const host = new ServiceHost(server, fullName, log);
  const management = new DaprManagement(new Operations(supervisor, DEFAULT_TENANT));
  const serve: ServiceHost["unary"] = (method, handle) => {
    host.unary(method, handle);
    host.unary({ ...method, name: method.name.replace("Beta1", "Alpha1") }, handle);
  };

  serve(methods.startWorkflowBeta1, (request) => management.start(request));
  // As in Dapr, an unknown id is no error here.
  serve(methods.getWorkflowBeta1, async ({ instanceId }) => {
    return (
      (await management.get({ instanceId })) ?? { instanceId, workflowName: "", runtimeStatus: "", properties: {} }
    );
  });
  serve(methods.raiseEventWorkflowBeta1, (request) => management.raise(request));
  serve(methods.pauseWorkflowBeta1, (target) => management.pause(target));
  serve(methods.resumeWorkflowBeta1, (target) => management.resume(target));
  serve(methods.terminateWorkflowBeta1, (target) => management.terminate(target));
  serve(methods.purgeWorkflowBeta1, (target) => management.purge(target));
}
