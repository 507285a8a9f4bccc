import { CalendarClock, Pause, Play, Plus, Trash2, Webhook, Zap } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useChange, useMe, usePages } from "../api/hooks.js";
import { get, path, send, statusOf } from "../api/http.js";
import type { Trigger } from "../api/types.js";
import { TextField } from "../forms/Field.js";
import { ValueField } from "../forms/ValueInput.js";
import { Badge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { Card, columns, Empty, Page, Table } from "../ui/Page.js";
import { go, toInstance, toInstances } from "../ui/router.js";
import { Time } from "../ui/Time.js";
import { useWorkflowNames } from "./StartDialog.js";

export function SchedulesPage(): ReactNode {
  const { can } = useMe();
  const list = usePages<Trigger>("/triggers", "triggers");
  const [isAdding, setAdding] = useState(false);
  const only = (areSchedules: boolean) => ({
    ...list,
    items: list.items?.filter(({ schedule }) => !!schedule === areSchedules),
  });
  const add = can("writeTrigger") && (
    <Button look="primary" icon={Plus} onClick={() => setAdding(true)}>
      New schedule
    </Button>
  );
  const advice = (
    <>
      Declare one in a workflow's <code>triggers</code>, or in a stored definition.
    </>
  );
  return (
    <Page title="Schedules" about="What starts workflows by itself." actions={add}>
      <Card title="Schedules">
        <Table
          list={only(true)}
          head={columns("State", "Id", "Workflow", "When", "Next", "")}
          empty={
            <Empty icon={CalendarClock} title="No schedules">
              {advice}
            </Empty>
          }
        >
          {(trigger) => <TriggerRow key={trigger.id} trigger={trigger} />}
        </Table>
      </Card>
      <Card title="Requests, events and forms">
        <Table
          list={only(false)}
          head={columns("State", "Id", "Workflow", "Starts on", "")}
          empty={
            <Empty icon={Webhook} title="No other triggers">
              {advice}
            </Empty>
          }
        >
          {(trigger) => <TriggerRow key={trigger.id} trigger={trigger} />}
        </Table>
      </Card>
      {isAdding && <ScheduleDialog onClose={() => setAdding(false)} />}
    </Page>
  );
}

function TriggerRow({ trigger }: { trigger: Trigger }): ReactNode {
  const { id, workflow, paused, declared, schedule, nextTimes: [next] = [], lastInstanceId, blockedReason } = trigger;
  const { can } = useMe();
  const { change } = useChange();
  const [isDeleting, setDeleting] = useState(false);
  const run = async (): Promise<undefined> =>
    void go(toInstance((await send<{ instanceId: string }>("POST", path`/triggers/${id}/run`)).instanceId));
  const toggle = (): Promise<undefined> => send("POST", path`/triggers/${id}/${paused ? "resume" : "pause"}`);
  return (
    <tr>
      <td title={blockedReason}>
        {blockedReason && !paused ? (
          <Badge tone="bad">Blocked</Badge>
        ) : (
          <Badge tone={paused ? "warn" : "good"}>{paused ? "Paused" : "Active"}</Badge>
        )}
      </td>
      <td className="clipped strong">{id}</td>
      <td className="clipped">
        <a href={toInstances({ name: workflow })}>{workflow}</a>
      </td>
      <td className="clipped wide">{causeOf(trigger)}</td>
      {schedule && <td>{next ? <Time value={next} /> : "–"}</td>}
      <td>
        <div className="row ends">
          {lastInstanceId && <a href={toInstance(lastInstanceId)}>Last run</a>}
          {can("controlTrigger") && schedule && (
            <Button look="quiet" icon={Zap} label={`Run ${id} now`} onClick={() => change(run)} />
          )}
          {can("controlTrigger") && (
            <Button
              look="quiet"
              icon={paused ? Play : Pause}
              label={`${paused ? "Resume" : "Pause"} ${id}`}
              onClick={() => change(toggle)}
            />
          )}
          {can("writeTrigger") && (
            <Button look="quiet" icon={Trash2} label={`Delete ${id}`} onClick={() => setDeleting(true)} />
          )}
        </div>
        {isDeleting && (
          <Dialog
            title={`Delete ${id}?`}
            verb="Delete"
            isDangerous
            onSubmit={() => send("DELETE", path`/triggers/${id}`)}
            onClose={() => setDeleting(false)}
          >
            <p>
              Instances that it has started go on.
              {declared && " It is declared with its workflow, so the next deploy brings it back. A pause would stay."}
            </p>
          </Dialog>
        )}
      </td>
    </tr>
  );
}

function causeOf({ schedule, http, event, form, url }: Trigger): ReactNode {
  if (schedule?.cron)
    return (
      <>
        <code>{schedule.cron}</code> <span className="muted">{schedule.timeZone ?? "UTC"}</span>
      </>
    );
  if (schedule) return `Every ${schedule.every}${typeof schedule.every === "number" ? " s" : ""}`;
  if (http)
    return (
      <>
        <code>
          {http.method} {url}
        </code>{" "}
        <span className="muted">{http.role}</span>
      </>
    );
  return event === undefined ? (
    `The form “${form?.title}”`
  ) : (
    <>
      The event <code>{event}</code>
    </>
  );
}

function ScheduleDialog({ onClose }: { onClose(): void }): ReactNode {
  const [id, setId] = useState("");
  const [workflow, setWorkflow] = useState("");
  const [when, setWhen] = useState("");
  const [timeZone, setTimeZone] = useState(Intl.DateTimeFormat().resolvedOptions().timeZone);
  const [input, setInput] = useState<unknown>();
  const isInterval = /^\d[\d.]*\s?[a-z]+$/i.test(when.trim());
  async function create(): Promise<string> {
    const url = path`/triggers/${id}`;
    const existing = await get(url).catch((error) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
    if (existing) throw new Error("There is a trigger with this id already.");
    await send("PUT", url, {
      workflow,
      schedule: { ...(isInterval ? { every: when.trim() } : { cron: when, timeZone }), input },
    });
    return "The schedule is active";
  }
  return (
    <Dialog title="New schedule" verb="Create" onSubmit={create} onClose={onClose}>
      <TextField label="Id" isRequired value={id} onChange={setId} />
      <TextField label="Workflow" isRequired suggestions={useWorkflowNames()} value={workflow} onChange={setWorkflow} />
      <TextField
        label="When"
        isRequired
        hint="An interval such as 15m, or a cron pattern such as 0 9 * * MON."
        value={when}
        onChange={setWhen}
      />
      {!isInterval && (
        <TextField
          label="Time zone"
          suggestions={Intl.supportedValuesOf("timeZone")}
          value={timeZone}
          onChange={setTimeZone}
        />
      )}
      <ValueField label="Input" hint="JSON, or plain text." rows={3} value={input} onChange={setInput} />
    </Dialog>
  );
}
