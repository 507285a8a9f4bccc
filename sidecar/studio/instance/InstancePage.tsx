import { SearchX } from "lucide-react";
import { lazy, type ReactNode, Suspense } from "react";
import { describeActor } from "../../../src/common/actor.js";
import { joinTag } from "../../../src/common/tag-text.js";
import { statusOf } from "../api/http.js";
import type { Instance } from "../api/types.js";
import { useInstance } from "../api/useInstance.js";
import { processStatusOf } from "../graph/process-status.js";
import { labelOf } from "../pages/InstanceFilters.js";
import { hasEnded, StatusBadge } from "../ui/Badge.js";
import { Choices } from "../ui/Button.js";
import { formatSpan } from "../ui/format.js";
import { CopyButton, Json } from "../ui/Json.js";
import { Card, Empty, Loading, Page, Trouble } from "../ui/Page.js";
import { toInstance, toInstances, usePlace } from "../ui/router.js";
import { Time } from "../ui/Time.js";
import { InstanceActions } from "./InstanceActions.js";
import { OutputStream } from "./OutputStream.js";
import { Situation } from "./Situation.js";
import { Timeline } from "./Timeline.js";

const ProcessView = lazy(() => import("../graph/ProcessView.js"));
const BACK: [string, string] = ["Instances", "#/instances"];
const MAX_EXECUTIONS_LISTED = 200;

export function InstancePage({ id }: { id: string }): ReactNode {
  const { data: instance, error, reopen } = useInstance(id);
  const { query, setQuery } = usePlace();
  if (!instance) {
    const missing = (
      <Empty icon={SearchX} title="There is no such instance">
        It may have been purged, or belong to another tenant.
      </Empty>
    );
    return (
      <Page title={id} back={BACK}>
        {statusOf(error) === 404 ? missing : error ? <Trouble error={error} /> : <Loading />}
      </Page>
    );
  }

  const process = processStatusOf(instance);
  const tabs = { ...(process && { graph: "Graph" }), timeline: "Timeline", data: "Input and output", stream: "Stream" };
  const tab = query.get("tab") ?? (process ? "graph" : "timeline");
  const execution = Number(query.get("execution")) || instance.execution;
  return (
    <Page
      fills
      title={instance.name}
      back={BACK}
      badge={<StatusBadge status={instance.status} />}
      about={<Facts {...instance} />}
      actions={<InstanceActions {...{ instance, execution }} onChanged={reopen} />}
    >
      <Trouble error={error} />
      <Situation instance={instance} process={process} />
      <div className="row spreads">
        <Choices<string> label="View" choices={tabs} value={tab} onChange={(next) => setQuery({ tab: next })} />
        {tab === "timeline" && instance.execution > 1 && (
          <select
            aria-label="Execution"
            value={execution}
            onChange={({ target }) => setQuery({ execution: target.selectedIndex > 0 ? target.value : undefined })}
          >
            {Array.from(
              { length: Math.min(instance.execution, MAX_EXECUTIONS_LISTED) },
              (_, back) => instance.execution - back,
            ).map((number) => (
              <option key={number} value={number}>
                Execution {number} of {instance.execution}
              </option>
            ))}
          </select>
        )}
      </div>
      {tab === "timeline" && <Timeline key={`${instance.createdAt} ${execution}`} {...{ instance, execution }} />}
      {tab === "stream" && <OutputStream key={`${instance.createdAt} ${instance.execution}`} id={id} />}
      {tab === "graph" && process && (
        <Suspense fallback={<Loading />}>
          <ProcessView id={id} status={process} />
        </Suspense>
      )}
      {tab === "data" && (
        <Card>
          <div className="halves padded">
            <Json title="Input" value={instance.input} />
            <Json title="Output" value={instance.output} />
            {instance.customStatus !== undefined && <Json title="Custom status" value={instance.customStatus} />}
          </div>
        </Card>
      )}
    </Page>
  );
}

function Facts({
  instanceId,
  status,
  createdAt,
  updatedAt,
  parentInstanceId,
  appId,
  triggerId,
  correlationId,
  tags,
  startedBy,
  forkedBy,
  suspendedBy,
  endedBy,
}: Instance): ReactNode {
  return (
    <div className="facts">
      <span className="mono">
        {instanceId} <CopyButton text={instanceId} />
      </span>
      <span>
        Started <Time value={createdAt} />
        {startedBy && ` by ${describeActor(startedBy)}`}
        {triggerId && ` ${startedBy ? "through" : "by"} ${triggerId}`}
      </span>
      {appId && <span>In app {appId}</span>}
      {forkedBy && <span>Forked by {describeActor(forkedBy)}</span>}
      {suspendedBy && <span>Suspended by {describeActor(suspendedBy)}</span>}
      {endedBy && <span>Ended by {describeActor(endedBy)}</span>}
      {hasEnded(status) && <span>Took {formatSpan(Date.parse(updatedAt) - Date.parse(createdAt))}</span>}
      {parentInstanceId && <a href={toInstance(parentInstanceId)}>Its parent</a>}
      {[
        ...Object.entries(tags).map(([key, value]) => joinTag(key, ` ${value}`)),
        ...(correlationId ? [labelOf(correlationId)] : []),
      ].map((label) => (
        <a key={label} className="tag" href={toInstances({ label })}>
          {label}
        </a>
      ))}
    </div>
  );
}
