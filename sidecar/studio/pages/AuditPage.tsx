import { ScrollText } from "lucide-react";
import type { ReactNode } from "react";
import { usePages } from "../api/hooks.js";
import type { AuditEntry } from "../api/types.js";
import { Badge } from "../ui/Badge.js";
import { Choices } from "../ui/Button.js";
import { FilterInput } from "../ui/FilterInput.js";
import { formatTime, inWords } from "../ui/format.js";
import { Card, columns, Empty, Page, Table } from "../ui/Page.js";
import { toInstance, usePlace } from "../ui/router.js";

export function AuditPage(): ReactNode {
  const { query, setQuery } = usePlace();
  const list = usePages<AuditEntry>("/audit", "entries", { ...Object.fromEntries(query), pageSize: 50 });
  const empty = (
    <Empty icon={ScrollText} title="No entries">
      Changes that callers make, refusals, and attempts at resume links show here.
    </Empty>
  );
  return (
    <Page title="Audit log" about="Who did what to which instance, newest first.">
      <search className="row wraps">
        <FilterInput isMain name="instanceId" label="Instance id" />
        <FilterInput name="subject" label="Who" />
        <FilterInput name="action" label="Action" />
        <Choices<string>
          label="Outcome"
          choices={{ "": "All", done: "Done", refused: "Refused" }}
          value={query.get("outcome") ?? ""}
          onChange={(outcome) => setQuery({ outcome })}
        />
      </search>
      <Card>
        <Table
          list={list}
          head={columns("When", "Who", "Action", "Instance", "Concerning", "From", "Outcome")}
          empty={empty}
        >
          {({ id, time, subject, action, instanceId, target, address, reason }) => (
            <tr key={id}>
              <td className="muted">{formatTime(time)}</td>
              <td className="clipped strong">{subject}</td>
              <td>
                <code>{action}</code>
              </td>
              <td className="clipped mono">{instanceId && <a href={toInstance(instanceId)}>{instanceId}</a>}</td>
              <td className="clipped wide muted">{target}</td>
              <td className="mono muted">{address}</td>
              <td>{reason ? <Badge tone="bad">{inWords(reason)}</Badge> : <Badge tone="good">Done</Badge>}</td>
            </tr>
          )}
        </Table>
      </Card>
    </Page>
  );
}
