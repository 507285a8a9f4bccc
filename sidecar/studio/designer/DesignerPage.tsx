import { useQuery } from "@tanstack/react-query";
import { ReactFlowProvider } from "@xyflow/react";
import type { ReactNode } from "react";
import { stringify } from "yaml";
import { useMe } from "../api/hooks.js";
import { get, path, statusOf, withQuery } from "../api/http.js";
import type { StoredDefinition } from "../api/types.js";
import { useCatalog } from "../graph/Graph.js";
import { Loading, Page, Trouble } from "../ui/Page.js";
import { usePlace } from "../ui/router.js";
import { Designer } from "./Designer.js";
import "../styles/designer.css";

export default function DesignerPage({ name }: { name: string }): ReactNode {
  const mayWrite = useMe().can("writeDefinition");
  const version = usePlace().query.get("version") ?? undefined;
  const catalog = useCatalog();
  const { data: stored, error } = useQuery({
    queryKey: ["designer", name, version],
    queryFn: () => open(name, version, mayWrite),
    gcTime: 0,
  });
  if (!stored || !catalog) {
    return (
      <Page title={name} back={["Definitions", "#/definitions"]}>
        {error ? <Trouble error={error} /> : <Loading />}
      </Page>
    );
  }
  return (
    <ReactFlowProvider key={version}>
      <Designer {...{ stored, catalog, mayWrite }} askedVersion={version} />
    </ReactFlowProvider>
  );
}

/** The version that is asked for, or else the draft, the latest, or an empty one. */
async function open(name: string, version: string | undefined, mayWrite: boolean): Promise<StoredDefinition> {
  const read = (wanted: string | undefined): Promise<StoredDefinition> =>
    get(withQuery(path`/definitions/${name}`, { version: wanted }));
  try {
    const found = await read(version);
    return version === undefined && found.hasDraft && found.version > 0 ? await read("0") : found;
  } catch (error) {
    if (statusOf(error) !== 404 || !mayWrite || version !== undefined) throw error;
    const source = `${stringify({ name })}steps: {}\nedges: []\nmetadata:\n  layout:\n    start: [0, 0]\n    end: [0, 480]\n`;
    return { name, version: 0, source, hasDraft: false, versions: [] };
  }
}
