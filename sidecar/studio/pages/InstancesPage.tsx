import { List, Play, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { joinTag } from "../../../src/common/tag-text.js";
import { useMe, usePages } from "../api/hooks.js";
import type { Instance } from "../api/types.js";
import { hasEnded, StatusBadge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { formatSpan } from "../ui/format.js";
import { Card, columns, Empty, Page, Table } from "../ui/Page.js";
import { go, toInstance, usePlace } from "../ui/router.js";
import { Time } from "../ui/Time.js";
import { BulkBar } from "./BulkBar.js";
import { filterIn, InstanceFilters } from "./InstanceFilters.js";
import { StartDialog } from "./StartDialog.js";

export function InstancesPage(): ReactNode {
  const { can } = useMe();
  const { query } = usePlace();
  const { tags, ...filter } = filterIn(query);
  const list = usePages<Instance>("/instances", "instances", {
    ...filter,
    tag: Object.entries(tags ?? {}).map(([key, value]) => joinTag(key, value)),
    pageSize: 50,
  });
  const [isStarting, setStarting] = useState(false);
  // A choice holds only for the filter under which it was made.
  const [choice, setChoice] = useState({ under: "", ids: [] as string[] });
  const chosen = choice.under === String(query) ? choice.ids : [];
  const choose = (ids: string[]): void => setChoice({ under: String(query), ids });
  const shown = list.items?.map(({ instanceId }) => instanceId) ?? [];

  const head = (
    <>
      {can("bulk") && (
        <th className="check">
          <input
            type="checkbox"
            aria-label="Select all shown"
            checked={shown.every((id) => chosen.includes(id))}
            onChange={({ target }) => choose(target.checked ? shown : [])}
          />
        </th>
      )}
      {columns("Status", "Workflow", "Instance", "Note", "Started", "Took")}
    </>
  );
  const empty =
    query.size > 0 ? (
      <Empty icon={SearchX} title="No instance matches">
        Names and ids are matched exactly, letter case included. <a href="#/instances">Clear the filters</a>
      </Empty>
    ) : (
      <Empty icon={List} title="No instances yet">
        Start a workflow from your code, with <code>perdure start</code>, or here.
      </Empty>
    );
  const start = can("start") && (
    <Button look="primary" icon={Play} onClick={() => setStarting(true)}>
      Start a workflow
    </Button>
  );
  return (
    <Page title="Instances" about="Every run of every workflow, newest first." actions={start}>
      <InstanceFilters />
      <Card>
        <Table list={list} head={head} empty={empty}>
          {({ instanceId: id, name, status, createdAt, updatedAt, ...more }) => (
            <tr key={id} className={chosen.includes(id) ? "chosen" : ""}>
              {can("bulk") && (
                <td className="check">
                  <input
                    type="checkbox"
                    aria-label={`Select ${id}`}
                    checked={chosen.includes(id)}
                    onChange={({ target }) =>
                      choose(target.checked ? [...chosen, id] : chosen.filter((other) => other !== id))
                    }
                  />
                </td>
              )}
              <td>
                <StatusBadge status={status} />
              </td>
              <td className="clipped strong">{name}</td>
              <td className="clipped mono">
                <a href={toInstance(id)}>{id}</a>
              </td>
              <td className="clipped wide muted">{noteOf(more)}</td>
              <td>
                <Time value={createdAt} />
              </td>
              <td className="muted">{hasEnded(status) && formatSpan(Date.parse(updatedAt) - Date.parse(createdAt))}</td>
            </tr>
          )}
        </Table>
      </Card>
      {chosen.length > 0 && <BulkBar ids={chosen} filter={filterIn(query)} onDone={() => choose([])} />}
      {isStarting && <StartDialog onStarted={(id) => go(toInstance(id))} onClose={() => setStarting(false)} />}
    </Page>
  );
}

function noteOf({ failure, blockedReason, tags }: Pick<Instance, "failure" | "blockedReason" | "tags">): ReactNode {
  const labels = Object.entries(tags).map(([key, value]) => (
    <span key={key} className="tag">
      {key}: {value}
    </span>
  ));
  return failure?.message ?? blockedReason ?? labels;
}
