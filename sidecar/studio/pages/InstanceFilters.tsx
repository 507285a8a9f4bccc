import { X } from "lucide-react";
import type { ReactNode } from "react";
import { splitTag } from "../../../src/common/tag-text.js";
import type { Status } from "../api/types.js";
import { TONES } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { FilterInput } from "../ui/FilterInput.js";
import { formatTime, inWords } from "../ui/format.js";
import { usePlace } from "../ui/router.js";
import { useWorkflowNames } from "./StartDialog.js";

const STATUSES: Status[] = [
  "PENDING",
  "RUNNING",
  "SUSPENDED",
  "STALLED",
  "FAILED",
  "COMPLETED",
  "CANCELLED",
  "TERMINATED",
];
const AGES = { "the last hour": 1, "the last day": 24, "the last week": 168 };

export interface Filter {
  status?: string[] | undefined;
  name?: string | undefined;
  instanceIdPrefix?: string | undefined;
  correlationId?: string | undefined;
  tags?: Record<string, string> | undefined;
  createdFrom?: string | undefined;
  createdTo?: string | undefined;
  endedBefore?: string | undefined;
}

/** In quotes if it would otherwise be read as a tag. */
export function labelOf(correlationId: string): string {
  return /[:"]/.test(correlationId) ? `"${correlationId}"` : correlationId;
}

/** The URL's parameters, as the API takes them. */
export function filterIn(query: URLSearchParams): Filter {
  const read = (name: string): string | undefined => query.get(name)?.trim() || undefined;
  const label = read("label") ?? "";
  const [, quoted] = /^"(.+)"$/.exec(label) ?? [];
  const tag = quoted ? undefined : splitTag(label);
  return {
    status: read("status")?.split(","),
    name: read("name"),
    instanceIdPrefix: read("id"),
    correlationId: tag ? undefined : (quoted ?? read("label")),
    tags: tag && { [tag.key]: tag.value.trimStart() },
    createdFrom: read("from"),
    createdTo: read("to"),
  };
}

export function InstanceFilters(): ReactNode {
  const { query, setQuery } = usePlace();
  const { status: chosen = [], createdFrom, createdTo } = filterIn(query);
  const toggle = (status: Status): void =>
    setQuery({
      status: String(chosen.includes(status) ? chosen.filter((other) => other !== status) : [...chosen, status]),
    });
  const since = (hours: string): void =>
    setQuery({ from: new Date(Date.now() - Number(hours) * 3_600_000).toISOString() });
  return (
    <search className="filters">
      <div className="row wraps">
        <FilterInput isMain name="id" label="Instance id, or its beginning" />
        <FilterInput name="name" label="Workflow" list="workflows" />
        <datalist id="workflows">
          {useWorkflowNames().map((name) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        <FilterInput name="label" label="tag:value, or correlation id" style={{ width: "28ch" }} />
        {createdFrom ? (
          <Button icon={X} onClick={() => setQuery({ from: undefined, to: undefined })}>
            From {formatTime(createdFrom)}
            {createdTo && ` to ${formatTime(createdTo)}`}
          </Button>
        ) : (
          <select aria-label="Started" value="" onChange={({ target }) => since(target.value)}>
            <option value="">Started at any time</option>
            {Object.entries(AGES).map(([words, hours]) => (
              <option key={words} value={hours}>
                In {words}
              </option>
            ))}
          </select>
        )}
      </div>
      <div className="row wraps">
        {STATUSES.map((status) => (
          <button
            key={status}
            type="button"
            className={`chip ${TONES[status]}`}
            aria-pressed={chosen.includes(status)}
            onClick={() => toggle(status)}
          >
            {inWords(status)}
          </button>
        ))}
      </div>
    </search>
  );
}
