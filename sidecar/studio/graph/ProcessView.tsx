import { useQuery } from "@tanstack/react-query";
import { ReactFlowProvider } from "@xyflow/react";
import type { ReactNode } from "react";
import { type ProcessDefinition, RESERVED_PREFIX } from "../../../src/process/definition.js";
import type { ProcessStatus } from "../../../src/process/run/status.js";
import { get, path, send, withQuery } from "../api/http.js";
import type { StoredDefinition } from "../api/types.js";
import { Loading, Trouble } from "../ui/Page.js";
import { toDefinition } from "../ui/router.js";
import { Graph, useCatalog } from "./Graph.js";
import { readSource } from "./source.js";

export default function ProcessView({ id, status }: { id: string; status: ProcessStatus }): ReactNode {
  const { process, version } = status;
  const catalog = useCatalog();
  // A process in code can add steps while it runs.
  const { data: definition, error } = useQuery({
    queryKey: ["graph", id, version ?? Object.keys(status.steps).length],
    queryFn: () => (version === undefined ? askWorker(id) : readStored(process, version)),
    placeholderData: (former) => former,
  });
  if (!definition || !catalog) return error ? <Trouble error={error} /> : <Loading />;
  return (
    <div className="card canvas">
      <ReactFlowProvider>
        <Graph {...{ definition, catalog, status }} />
      </ReactFlowProvider>
      {version !== undefined && (
        <a className="button corner" href={withQuery(toDefinition(process), { version })}>
          Open version {version}
        </a>
      )}
    </div>
  );
}

async function askWorker(id: string): Promise<ProcessDefinition> {
  const url = path`/instances/${id}/queries/${RESERVED_PREFIX}graph?wait=10s`;
  return (await send<{ result: ProcessDefinition }>("POST", url)).result;
}

async function readStored(name: string, version: number): Promise<ProcessDefinition | undefined> {
  return readSource((await get<StoredDefinition>(path`/definitions/${name}?version=${version}`)).source).definition;
}
