import { Radio } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { path } from "../api/http.js";
import { follow, type LiveEvent } from "../api/live.js";
import type { StreamItem } from "../api/types.js";
import { Card, columns, Empty, Table } from "../ui/Page.js";

const MAX_ITEMS = 500;
const MAX_ITEM_LENGTH = 2_000;

export function OutputStream({ id }: { id: string }): ReactNode {
  const [items, setItems] = useState<StreamItem[]>([]);
  useEffect(() => {
    const closing = new AbortController();
    const events = (batch: LiveEvent<StreamItem>[]): void =>
      setItems((shown) => [...shown, ...batch.map(({ data }) => data)].slice(-MAX_ITEMS));
    void follow(path`/live/instances/${id}/stream`, "", { events, trouble() {} }, closing.signal);
    return () => closing.abort();
  }, [id]);
  const empty = (
    <Empty icon={Radio} title="Nothing has been emitted">
      What the workflow and its activities give to <code>ctx.emit</code> shows here, the latest {MAX_ITEMS} first.
    </Empty>
  );
  return (
    <Card>
      <Table list={{ items: items.toReversed(), error: null }} head={columns("Offset", "Value")} empty={empty}>
        {({ offset, value }) => (
          <tr key={offset}>
            <td className="muted">{offset}</td>
            <td className="wide mono">
              {(typeof value === "string" ? value : JSON.stringify(value))?.slice(0, MAX_ITEM_LENGTH)}
            </td>
          </tr>
        )}
      </Table>
    </Card>
  );
}
