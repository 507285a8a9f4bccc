import { CircleCheck, Cpu } from "lucide-react";
import type { ReactNode } from "react";
import { REFRESH, useGet } from "../api/hooks.js";
import { withQuery } from "../api/http.js";
import type { Instance, Overview, Status, Worker } from "../api/types.js";
import type { Tone } from "../ui/Badge.js";
import { Choices } from "../ui/Button.js";
import { counted, formatSpan } from "../ui/format.js";
import { Card, columns, Empty, Loading, Notice, Page, Table, Trouble } from "../ui/Page.js";
import { toInstance, toInstances, usePlace } from "../ui/router.js";
import { Time } from "../ui/Time.js";
import { ActivityChart, sumOf } from "./ActivityChart.js";

const SPANS = { "15m": "15 min", "1h": "1 hour", "24h": "24 hours", "30d": "30 days" };
const TILES: [string, Tone, Status[]][] = [
  ["Running", "busy", ["RUNNING", "PENDING"]],
  ["Suspended", "warn", ["SUSPENDED"]],
  ["Stalled", "warn", ["STALLED"]],
  ["Failed", "bad", ["FAILED"]],
  ["Completed", "good", ["COMPLETED"]],
];
const MAX_NAMES = 6;
/** Work that has a worker is worth a word only once it has waited this long. */
const LONG_WAIT = 10_000;

export function OverviewPage(): ReactNode {
  const { query, setQuery } = usePlace();
  const span = (query.get("span") ?? "1h") as keyof typeof SPANS;
  const { data, error } = useGet<Overview>(
    withQuery("/overview", { span, periods: span === "24h" ? 48 : 30 }),
    2 * REFRESH,
  );
  return (
    <Page title="Overview" about="What is running, what is failing, and what is waiting for a worker.">
      <Trouble error={error} />
      {data && <QueueWarnings queues={data.queues} />}
      <div className="tiles">
        {TILES.map(([title, tone, statuses]) => (
          <a key={title} className={`card tile ${tone}`} href={toInstances({ status: String(statuses) })}>
            <span>{title}</span>
            <strong>{data ? sumOf(data.counts, statuses).toLocaleString() : "–"}</strong>
          </a>
        ))}
      </div>
      <Card
        title="Started instances"
        actions={<Choices label="Span" choices={SPANS} value={span} onChange={(next) => setQuery({ span: next })} />}
      >
        {data ? <ActivityChart periods={data.periods} /> : <Loading />}
      </Card>
      <div className="halves">
        <LatestFailures />
        <Workers />
      </div>
    </Page>
  );
}

function QueueWarnings({ queues }: Pick<Overview, "queues">): ReactNode {
  const kinds = [
    ["Work is waiting for a name that no worker has registered", queues.filter(({ served }) => !served)],
    ["The workers are behind", queues.filter(({ served, age }) => served && age > LONG_WAIT)],
  ] as const;
  return kinds.map(
    ([title, some]) =>
      some.length > 0 && (
        <Notice key={title} tone="warn" title={title}>
          {some.slice(0, MAX_NAMES).map(({ kind, name, appId, version, depth, age }) => (
            <p key={`${kind} ${name} ${appId} ${version}`}>
              The {kind} <code>{name}</code>
              {appId && ` of app ${appId}`}
              {version && ` in version ${version}`}: {depth.toLocaleString()} waiting, for up to {formatSpan(age)}.
            </p>
          ))}
          {some.length > MAX_NAMES && <p>And {counted(some.length - MAX_NAMES, "more name")}.</p>}
        </Notice>
      ),
  );
}

function LatestFailures(): ReactNode {
  const { data, error } = useGet<{ instances: Instance[] }>("/instances?status=FAILED,STALLED&pageSize=5", REFRESH);
  return (
    <Card title="Failed or stalled" actions={<a href={toInstances({ status: "FAILED,STALLED" })}>See all</a>}>
      <Table
        list={{ items: data?.instances, error }}
        head={columns("Workflow", "Why", "When")}
        empty={<Empty icon={CircleCheck} title="Nothing has failed" />}
      >
        {({ instanceId, name, failure, blockedReason, updatedAt }) => (
          <tr key={instanceId}>
            <td className="clipped">
              <a href={toInstance(instanceId)}>{name}</a>
            </td>
            <td className="clipped wide muted" title={failure?.message ?? blockedReason}>
              {failure?.message ?? blockedReason}
            </td>
            <td>
              <Time value={updatedAt} />
            </td>
          </tr>
        )}
      </Table>
    </Card>
  );
}

function Workers(): ReactNode {
  const { data, error } = useGet<{ workers: Worker[] }>("/workers", REFRESH);
  const empty = (
    <Empty icon={Cpu} title="No worker is connected">
      Start a program with a <code>WorkflowRuntime</code>. Stored definitions run without one.
    </Empty>
  );
  return (
    <Card title="Connected workers">
      <Table
        list={{ items: data?.workers, error }}
        head={columns("Worker", "Has registered", "Connected")}
        empty={empty}
      >
        {({ id, appId, connectedAt, takesAny, workflows, activities, entities }) => (
          <tr key={id}>
            <td className="mono" title={id}>
              {appId && `${appId} `}
              {id.slice(-8)}
            </td>
            <td className="wide">
              {takesAny ? (
                "Whatever no other worker has"
              ) : (
                <details>
                  <summary>
                    {counted(workflows.length, "workflow")}, {counted(activities.length, "activity", "activities")}
                    {entities.length > 0 && `, ${counted(entities.length, "entity", "entities")}`}
                  </summary>
                  <p className="muted">
                    {[...workflows.map(({ name }) => name), ...activities, ...entities].join(", ")}
                  </p>
                </details>
              )}
            </td>
            <td>
              <Time value={connectedAt} />
            </td>
          </tr>
        )}
      </Table>
    </Card>
  );
}
