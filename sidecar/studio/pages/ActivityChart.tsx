import type { ReactNode } from "react";
import type { Counts, Overview, Status } from "../api/types.js";
import type { Tone } from "../ui/Badge.js";
import { formatTime } from "../ui/format.js";
import { toInstances } from "../ui/router.js";

const SERIES: [string, Tone, Status[]][] = [
  ["Completed", "good", ["COMPLETED"]],
  ["Not ended", "busy", ["PENDING", "RUNNING", "SUSPENDED", "STALLED"]],
  ["Stopped", "idle", ["CANCELLED", "TERMINATED"]],
  ["Failed", "bad", ["FAILED"]],
];
const ALL = SERIES.flatMap(([, , statuses]) => statuses);
const [MINUTE, DAY] = [60_000, 86_400_000];

export function sumOf(counts: Counts, statuses: readonly Status[]): number {
  return statuses.reduce((sum, status) => sum + (counts[status] ?? 0), 0);
}

export function ActivityChart({ periods }: Pick<Overview, "periods">): ReactNode {
  const total = (statuses: readonly Status[]): number =>
    periods.reduce((sum, { counts }) => sum + sumOf(counts, statuses), 0);
  const span = Date.parse(periods.at(-1)?.to ?? "") - Date.parse(periods[0]?.from ?? "");
  const top = roundUp(Math.max(...periods.map(({ counts }) => sumOf(counts, ALL))));
  const [started, failed] = [total(ALL), total(["FAILED"])];
  const style = span > 2 * DAY ? ({ month: "short", day: "numeric" } as const) : ({ timeStyle: "short" } as const);
  const figures = [
    ["started", started.toLocaleString()],
    ["a minute", (started / (span / MINUTE)).toLocaleString(undefined, { maximumSignificantDigits: 3 })],
    ["failed", (failed / (started || 1)).toLocaleString(undefined, { style: "percent", maximumFractionDigits: 1 })],
  ];
  return (
    <div className="chart">
      <div className="row wraps spreads">
        <div className="figures">
          {figures.map(([words, figure]) => (
            <span key={words}>
              <strong>{figure}</strong> {words}
            </span>
          ))}
        </div>
        <div className="legend">
          {SERIES.map(([title, tone]) => (
            <span key={title} className={tone}>
              {title}
            </span>
          ))}
        </div>
      </div>
      <div className="plot">
        <div className="scale">
          {[top, top / 2, 0].map((mark) => (
            <span key={mark}>{mark.toLocaleString()}</span>
          ))}
        </div>
        <div className="bars">
          {periods.map(({ from, to, counts }) => {
            const label = `${formatTime(from)}: ${sumOf(counts, ALL)} started, ${counts.FAILED ?? 0} failed`;
            return (
              <a
                key={from}
                href={toInstances({ from, to })}
                title={label}
                aria-label={label}
                tabIndex={sumOf(counts, ALL) ? 0 : -1}
              >
                {SERIES.filter(([, , statuses]) => sumOf(counts, statuses) > 0).map(([title, tone, statuses]) => (
                  <i key={title} className={tone} style={{ height: `${(100 * sumOf(counts, statuses)) / top}%` }} />
                ))}
              </a>
            );
          })}
        </div>
        <div className="times">
          {periods
            .filter((_, index) => index % (periods.length / 6) === 0)
            .map(({ from }) => (
              <span key={from}>{new Date(from).toLocaleString(undefined, style)}</span>
            ))}
        </div>
      </div>
    </div>
  );
}

/** To a number whose half is round too. */
function roundUp(most: number): number {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(most / 2 || 1)));
  return Math.max(4, Math.ceil(most / step) * step);
}
