import { Inbox, MousePointerClick } from "lucide-react";
import type { ReactNode } from "react";
import { useGet, useMe, usePages } from "../api/hooks.js";
import { path, withQuery } from "../api/http.js";
import type { Task } from "../api/types.js";
import { Badge } from "../ui/Badge.js";
import { Button, Choices } from "../ui/Button.js";
import { FilterInput } from "../ui/FilterInput.js";
import { Card, Empty, Loading, Page, Trouble } from "../ui/Page.js";
import { go, usePlace } from "../ui/router.js";
import { Time, useNow } from "../ui/Time.js";
import { TaskForm } from "./TaskForm.js";

const VIEWS = { open: "Open", overdue: "Overdue", completed: "Completed" };

export function InboxPage({ taskId }: { taskId: string | undefined }): ReactNode {
  const { can } = useMe();
  const { query, setQuery } = usePlace();
  const view = (query.get("view") ?? "open") as keyof typeof VIEWS;
  const search = {
    assignee: query.get("assignee") ?? "",
    ...(view === "overdue" ? { overdue: true } : { status: view }),
  };
  const { items, error, hasNextPage, fetchNextPage } = usePages<Task>("/tasks", "tasks", search);
  const opened = useGet<Task>(taskId && path`/tasks/${taskId}`);
  const to = (id?: string): string => withQuery(id ? path`#/inbox/${id}` : "#/inbox", Object.fromEntries(query));
  const filters = (
    <>
      {can("read") && <FilterInput isMain name="assignee" label="Assignee" />}
      <Choices label="Tasks" choices={VIEWS} value={view} onChange={(next) => setQuery({ view: next })} />
    </>
  );
  return (
    <Page title="Inbox" about="What workflows are asking people to do, oldest first." actions={filters}>
      <Trouble error={error ?? opened.error} />
      <div className="inbox">
        <Card>
          {!items && !error && <Loading />}
          {items?.length === 0 && (
            <Empty icon={Inbox} title={`No ${view} tasks`}>
              A workflow asks for one with <code>ctx.userTask</code>.
            </Empty>
          )}
          {items?.map((task) => (
            <TaskLink key={task.id} task={task} href={to(task.id)} isOpened={task.id === taskId} />
          ))}
          {hasNextPage && (
            <footer className="more">
              <Button onClick={() => fetchNextPage()}>Show more</Button>
            </footer>
          )}
        </Card>
        <Card>
          {opened.data ? (
            <TaskForm key={opened.data.id} task={opened.data} onDone={() => go(to())} />
          ) : (
            <Empty icon={MousePointerClick} title="Choose a task">
              Its form opens here.
            </Empty>
          )}
        </Card>
      </div>
    </Page>
  );
}

function TaskLink({ task, href, isOpened }: { task: Task; href: string; isOpened: boolean }): ReactNode {
  const { title, workflow, assignee, claimedBy, due, status, instanceId, createdAt } = task;
  const now = useNow();
  return (
    <a className="task" href={href} aria-current={isOpened}>
      <span className="row spreads">
        <strong>{title}</strong>
        {!instanceId && <Badge tone="busy">Starts a workflow</Badge>}
        {due && status === "open" && (
          <Badge tone={Date.parse(due) < now ? "bad" : "idle"}>
            <span>
              Due <Time value={due} />
            </span>
          </Badge>
        )}
      </span>
      <small>
        {[workflow, claimedBy ? `claimed by ${claimedBy}` : assignee && `for ${assignee}`].filter(Boolean).join(" · ")}{" "}
        · <Time value={createdAt} />
      </small>
    </a>
  );
}
