import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { describeActor } from "../../../src/common/actor.js";
import { refreshAll, useChange, useMe } from "../api/hooks.js";
import { ApiError, path, send, withQuery } from "../api/http.js";
import type { Task } from "../api/types.js";
import { SchemaForm } from "../forms/SchemaForm.js";
import { initialValue } from "../forms/schemas.js";
import { Badge } from "../ui/Badge.js";
import { Button } from "../ui/Button.js";
import { inWords } from "../ui/format.js";
import { Json } from "../ui/Json.js";
import { Trouble } from "../ui/Page.js";
import { toInstance } from "../ui/router.js";
import { toast } from "../ui/Toasts.js";

export function TaskForm({ task, onDone }: { task: Task; onDone(): void }): ReactNode {
  const { id, title, description, schema, data, status, workflow, instanceId, claimedBy, completedBy } = task;
  const { can, subject, authenticated } = useMe();
  const { change } = useChange();
  const [value, setValue] = useState(() => initialValue(schema));
  // As a user, so that it is refused if another has claimed the task meanwhile.
  const url = withQuery(path`/tasks/${id}/complete`, { user: authenticated && instanceId ? subject : undefined });
  const { mutate, error, isPending } = useMutation({
    mutationFn: () => send("POST", url, value),
    onSuccess() {
      toast(instanceId ? "The task is completed" : `Started ${workflow}`);
      onDone();
    },
    onSettled: refreshAll,
  });
  const claim = (action: string): void => change(() => send<undefined>("POST", path`/tasks/${id}/${action}`));
  const mayAct = status === "open" && can("doTask");
  return (
    <form
      className="stack padded"
      onSubmit={(event) => {
        event.preventDefault();
        mutate();
      }}
    >
      <header>
        <div className="row spreads">
          <h2 className="large">{title}</h2>
          {status !== "open" && <Badge tone={status === "completed" ? "good" : "idle"}>{inWords(status)}</Badge>}
          {status === "open" && claimedBy && <Badge tone="busy">Claimed by {claimedBy}</Badge>}
        </div>
        {instanceId && can("read") ? (
          <a href={toInstance(instanceId)}>{workflow}</a>
        ) : (
          <span className="muted">{workflow}</span>
        )}
      </header>
      {completedBy && <p className="muted">Completed by {describeActor(completedBy)}</p>}
      {description && <p className="prose">{description}</p>}
      {typeof data === "string" ? (
        <blockquote className="prose">{data}</blockquote>
      ) : (
        data !== undefined && <Json title="Details" value={data} />
      )}
      {status === "open" && (
        <fieldset className="stack" disabled={!mayAct}>
          <SchemaForm
            label="Answer"
            {...{ schema, value }}
            onChange={setValue}
            faults={error instanceof ApiError ? error.problem.errors : undefined}
          />
        </fieldset>
      )}
      <Trouble error={error} />
      {mayAct && (
        <footer className="row">
          <Button type="submit" look="primary" disabled={isPending}>
            {instanceId ? "Complete" : "Start"}
          </Button>
          {instanceId && (claimedBy || authenticated) && (
            <Button onClick={() => claim(claimedBy ? "release" : "claim")}>{claimedBy ? "Release" : "Claim"}</Button>
          )}
        </footer>
      )}
    </form>
  );
}
