import { useVirtualizer } from "@tanstack/react-virtual";
import { Box, Clock, Cog, Flag, GitBranch, Link, type LucideIcon, Mail, SearchX, UserRound } from "lucide-react";
import { type KeyboardEvent, type ReactNode, useDeferredValue, useRef, useState } from "react";
import type { Instance } from "../api/types.js";
import { Badge, type Tone } from "../ui/Badge.js";
import { Choices } from "../ui/Button.js";
import { counted, formatSpan } from "../ui/format.js";
import { Empty } from "../ui/Page.js";
import { useNow } from "../ui/Time.js";
import { useSteps } from "./history.js";
import { StepDetails } from "./StepDetails.js";
import type { Step, StepKind } from "./steps.js";

const ROW_HEIGHT = 34;
const ICONS: Record<StepKind, LucideIcon> = {
  activity: Cog,
  timer: Clock,
  child: GitBranch,
  event: Mail,
  task: UserRound,
  entity: Box,
  link: Link,
  lifecycle: Flag,
};
const TONES: Record<Step["state"], Tone> = { open: "busy", done: "good", failed: "bad", cancelled: "idle" };
const VIEWS = { all: "All", failed: "Failed", open: "Open" };
/** The API lists no more activities and timers than this that an instance waits for. */
const MAX_AWAITED = 100;

export function Timeline({ instance, execution }: { instance: Instance; execution: number }): ReactNode {
  const { steps, eventCount } = useSteps(instance.instanceId, execution);
  const [search, setSearch] = useState("");
  const [view, setView] = useState<keyof typeof VIEWS>("all");
  const [chosen, setChosen] = useState<Step>();
  const scroller = useRef<HTMLDivElement>(null);
  const now = useNow();

  // A history does not record that a timer was cancelled, so that is told from what the instance waits for.
  const awaited = instance.waitingFor ?? [];
  const isDropped = ({ kind, opening, start }: Step): boolean =>
    steps.hasEnded ||
    (kind === "timer" &&
      start < Date.parse(instance.updatedAt) &&
      Date.parse(opening.fireAt ?? "") > now &&
      awaited.length < MAX_AWAITED &&
      !awaited.some(({ taskId }) => taskId === opening.taskId));
  const stateOf = (step: Step): Step["state"] => (step.state === "open" && isDropped(step) ? "cancelled" : step.state);

  const wanted = useDeferredValue(search).toLowerCase();
  const isShown = (step: Step): boolean =>
    (view === "all" || stateOf(step) === view) && step.title.toLowerCase().includes(wanted);
  const rows = wanted || view !== "all" ? steps.all.filter(isShown) : steps.all;
  const list = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 10,
  });

  const from = steps.all[0]?.start ?? 0;
  const to = Math.max(from + 1, steps.lastTime, steps.hasEnded ? 0 : now);
  const percent = (millis: number): string => `${(100 * millis) / (to - from)}%`;

  function move(event: KeyboardEvent): void {
    const at = chosen ? rows.indexOf(chosen) : -1;
    const next = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: rows.length - 1 }[event.key];
    if (event.key === "Escape") setChosen(undefined);
    if (next === undefined || !rows[next]) return;
    event.preventDefault();
    setChosen(rows[next]);
    list.scrollToIndex(next);
  }

  return (
    <div className="card timeline">
      <div className="lanes">
        <header className="card-head">
          <div className="row">
            <input
              type="search"
              aria-label="Find a step"
              placeholder="Find a step"
              value={search}
              onChange={({ target }) => setSearch(target.value)}
            />
            <Choices label="Steps" choices={VIEWS} value={view} onChange={setView} />
          </div>
          <span className="muted">
            {counted(eventCount, "event")}
            {eventCount > 0 && ` over ${formatSpan(to - from)}`}
          </span>
        </header>
        <div
          ref={scroller}
          className="steps"
          role="listbox"
          aria-label="Timeline"
          tabIndex={0}
          aria-activedescendant={chosen && `step-${chosen.opening.position}`}
          onKeyDown={move}
        >
          {rows.length === 0 && eventCount > 0 && <Empty icon={SearchX} title="No step matches" />}
          <div style={{ height: list.getTotalSize() }}>
            {list.getVirtualItems().map(({ index, start }) => {
              const step = rows[index] as Step;
              const { position, taskId, attempt = 1 } = step.opening;
              const [Icon, state] = [ICONS[step.kind], stateOf(step)];
              const length = (step.end ?? (state === "open" ? to : step.start)) - step.start;
              return (
                // biome-ignore lint/a11y/useKeyWithClickEvents: the list takes the keys
                <div
                  key={position}
                  id={`step-${position}`}
                  role="option"
                  tabIndex={-1}
                  aria-selected={step === chosen}
                  className={`step ${TONES[state]}`}
                  style={{ top: start, height: ROW_HEIGHT }}
                  onClick={() => setChosen(step)}
                >
                  <span className="mono muted">{taskId}</span>
                  <span className="name">
                    <Icon aria-label={step.kind} />
                    <span>{step.title}</span>
                    {attempt > 1 && <Badge tone="idle">attempt {attempt}</Badge>}
                    {state === "failed" && taskId !== undefined && <Badge tone="bad">failed</Badge>}
                  </span>
                  <span className="track">
                    <i
                      className={state}
                      style={{ left: percent(step.start - from), width: percent(Math.max(0, length)) }}
                    />
                  </span>
                  <span className="muted">
                    {state === "cancelled" ? "dropped" : (step.closing || state === "open") && formatSpan(length)}
                  </span>
                </div>
              );
            })}
          </div>
        </div>
      </div>
      {chosen && (
        <StepDetails
          key={chosen.opening.position}
          step={chosen}
          id={instance.instanceId}
          mayFork={execution === instance.execution}
          onClose={() => setChosen(undefined)}
        />
      )}
    </div>
  );
}
