import { Hourglass } from "lucide-react";
import type { ReactNode } from "react";
import { RESERVED_PREFIX } from "../../../src/process/definition.js";
import type { ProcessStatus } from "../../../src/process/run/status.js";
import { REFRESH, useGet } from "../api/hooks.js";
import { path } from "../api/http.js";
import type { Awaiting, Instance } from "../api/types.js";
import { hasEnded } from "../ui/Badge.js";
import { counted } from "../ui/format.js";
import { FailureView } from "../ui/Json.js";
import { Notice } from "../ui/Page.js";
import { toInstance } from "../ui/router.js";
import { Time } from "../ui/Time.js";

const MAX_SHOWN = 4;
const MISMATCH =
  /its history (at .+?): the history has (.+), but the code now (?:asks for )?(.+?)\.(?: It goes on.*)?$/s;

/** Without the events that a process uses for itself. */
export function awaitedOf({ waitingFor = [] }: Instance): Awaiting[] {
  return waitingFor.filter(({ type, name }) => type !== "event" || !name?.startsWith(RESERVED_PREFIX));
}

/** What it is doing, and why it is stuck. */
export function Situation({
  instance,
  process,
}: {
  instance: Instance;
  process: ProcessStatus | undefined;
}): ReactNode {
  const { instanceId, status, failure, customStatus } = instance;
  // Workers come and go without any change to the instance, so no live update tells of that.
  const isLive = !hasEnded(status);
  const polled = useGet<Instance>(isLive ? path`/instances/${instanceId}?payloads=false` : undefined, REFRESH).data;
  const { blockedReason } = polled?.updatedAt === instance.updatedAt ? polled : instance;
  const [awaited, incident] = [awaitedOf(instance), process?.incidents.at(-1)];
  return (
    <>
      {failure && (
        <Notice tone="bad" title="It has failed">
          <FailureView failure={failure} />
        </Notice>
      )}
      {blockedReason && <Blocked reason={blockedReason} />}
      {process && incident && (
        <Notice tone="warn" title={counted(process.incidentCount, "incident")}>
          The latest, in <code>{incident.step}</code>: {incident.message}
        </Notice>
      )}
      {awaited.length > 0 && (
        <section className="notice busy" aria-label="Waiting for">
          <Hourglass />
          <div>
            <h2>Waiting for</h2>
            <ul>
              {awaited.slice(0, MAX_SHOWN).map((wait) => (
                <li key={JSON.stringify(wait)}>{describe(wait)}</li>
              ))}
              {awaited.length > MAX_SHOWN && <li className="muted">and at least {awaited.length - MAX_SHOWN} more</li>}
            </ul>
            {typeof customStatus === "string" && customStatus && <p className="muted">It says: {customStatus}</p>}
          </div>
        </section>
      )}
    </>
  );
}

function Blocked({ reason }: { reason: string }): ReactNode {
  const [, place, expected, found] = MISMATCH.exec(reason) ?? [];
  if (!place) {
    return (
      <Notice tone="warn" title="It cannot go on">
        {reason}
      </Notice>
    );
  }
  return (
    <Notice tone="warn" title={`The code no longer matches the history ${place}`}>
      <dl className="mismatch">
        <dt>Expected, by the history</dt>
        <dd>{expected}</dd>
        <dt>Found in the code</dt>
        <dd>{found}</dd>
      </dl>
      <p>
        Nothing is lost. It goes on when a worker has the earlier code, or has the change behind{" "}
        <code>ctx.isPatched</code>.
      </p>
    </Notice>
  );
}

function describe({
  type,
  name,
  at,
  id = "",
  title,
  assignee,
  instanceId = "",
  entityId,
  correlationId,
}: Awaiting): ReactNode {
  const wordings: Record<string, ReactNode> = {
    start: <>its start, {at && <Time value={at} />}</>,
    timer: <>a timer, {at && <Time value={at} />}</>,
    limits: "its turn under its limits",
    resume: "someone to resume it",
    activity: (
      <>
        the activity <code>{name}</code>
      </>
    ),
    child: (
      <>
        the child <a href={toInstance(instanceId)}>{name}</a>
      </>
    ),
    event: (
      <>
        the event <code>{name}</code>
        {correlationId && ` for ${correlationId}`}
      </>
    ),
    userTask: (
      <>
        {assignee ?? "someone"} to do <a href={path`#/inbox/${id}`}>{title}</a>
      </>
    ),
    stop: (
      <>
        the step <code>{name}</code> to stop, before its saga undoes it
      </>
    ),
    lock: (
      <>
        the lock on <code>{entityId}</code>
      </>
    ),
    entity: "an entity's answer",
  };
  return wordings[type] ?? type;
}
