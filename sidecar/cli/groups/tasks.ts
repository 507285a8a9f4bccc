import { type Command, Option } from "commander";
import { describeActor } from "../../../src/common/actor.js";
import { quote } from "../../../src/common/errors.js";
import type { Api, Task } from "../api.js";
import {
  addClientCommand,
  type ClientFlags,
  type ListFlags,
  pagingOf,
  show,
  showList,
  withApi,
  withPaging,
} from "../commands.js";
import { withExamples } from "../help.js";
import { type PayloadFlags, readPayload, withPayload } from "../input/payload.js";
import { type Columns, fields } from "../output/layout.js";
import { styled } from "../output/terminal.js";
import { fromNow, linesOf, moment, preview, shellWord, shorten } from "../output/words.js";

type UserFlags = ClientFlags & { user?: string };
type SearchFlags = ListFlags & {
  status: Task["status"];
  assignee?: string;
  claimedBy?: string;
  instance?: string;
  overdue?: true;
};

const ACTING_USER = "refuse if someone other than this user has claimed it";
const MAX_VALUE_LENGTH = 1_000;

const COLUMNS: Columns<Task> = {
  ID: ({ id }) => id,
  TITLE: ({ title }) => shorten(title, 50),
  WORKFLOW: ({ workflow }) => workflow,
  ASSIGNEE: ({ assignee }) => assignee,
  "CLAIMED BY": ({ claimedBy }) => claimedBy,
  DUE: ({ due, status }) =>
    due && (status === "open" && Date.parse(due) < Date.now() ? styled("red", fromNow(due)) : fromNow(due)),
};

export function addTaskCommands(program: Command): void {
  const group = program.command("tasks").alias("task").description("do the tasks that workflows give to people");
  const completion = `perdure tasks complete TASK_ID '{"amount": 120}'`;
  withExamples(group, ["perdure tasks list --assignee finance", completion]);

  withPaging(addClientCommand(group, "list", "list user tasks, oldest first", ["perdure tasks list --overdue"]))
    .addOption(
      new Option("--status <status>", "which to list").choices(["open", "completed", "cancelled"]).default("open"),
    )
    .option("--assignee <name>", "those for this user or group")
    .option("--claimed-by <user>", "those that this user has claimed")
    .option("--instance <id>", "those of this instance")
    .option("--overdue", "those that are past their time")
    .action(withApi(list));

  addClientCommand(group, "get <id>", "show a task with its form", ["perdure tasks get TASK_ID"]).action(withApi(get));

  addClientCommand(group, "claim <id>", "tell others that you are on it", ["perdure tasks claim TASK_ID --user editor"])
    .option("--user <name>", "who claims it (default: the credential's subject)")
    .action(withApi(changeClaim("claimTask", "Claimed")));

  addClientCommand(group, "release <id>", "undo a claim", ["perdure tasks release TASK_ID"])
    .option("--user <name>", ACTING_USER)
    .action(withApi(changeClaim("releaseTask", "Released")));

  const completing = addClientCommand(group, "complete", "submit a task's form", [
    completion,
    "perdure tasks complete TASK_ID --file answer.json --user editor",
  ]).argument("<id>", "the task");
  withPayload(completing, "data").option("--user <name>", ACTING_USER).action(withApi(complete));
}

async function list(api: Api, flags: SearchFlags): Promise<void> {
  const { status, assignee, claimedBy, instance: instanceId, overdue } = flags;
  const search = { status, assignee, claimedBy, instanceId, overdue };
  const page = await api.list("listTasks", "tasks", search, pagingOf(flags));
  showList(flags, page, page.tasks, COLUMNS, `No ${status} task was found.`);
}

async function get(api: Api, flags: ClientFlags, taskId: string): Promise<void> {
  const task = await api.call("getTask", { taskId });
  const lines = fields({
    Task: task.id,
    Title: task.title,
    Description: task.description && linesOf(task.description),
    Status: task.status,
    Workflow: task.workflow,
    Instance: task.instanceId ?? "each submission starts one",
    Assignee: task.assignee,
    "Claimed by": task.claimedBy,
    "Completed by": task.completedBy && describeActor(task.completedBy),
    Created: moment(task.createdAt),
    Due: task.due && moment(task.due),
    Data: preview(task.data, MAX_VALUE_LENGTH),
    Form: describeForm(task.schema),
    Next: task.status === "open" ? `perdure tasks complete ${shellWord(task.id)} [data]` : undefined,
  });
  show(flags, task, lines);
}

/** A line for each field, with its rules. */
function describeForm({ $schema: _, ...schema }: Task["schema"]): string[] {
  const properties = Object.entries(schema.properties ?? {});
  if (properties.length === 0) return Object.keys(schema).length > 0 ? [preview(schema, MAX_VALUE_LENGTH) ?? ""] : [];
  const required = Array.isArray(schema.required) ? schema.required : [];
  return properties.map(([name, { type = "any", ...rules }]) => {
    const parts = Object.entries(rules).map(([rule, value]) => `${rule} ${preview(value)}`);
    return `${name}: ${[[type].flat().join(" or "), required.includes(name) ? "required" : "optional", ...parts].join(", ")}`;
  });
}

function changeClaim(
  operation: "claimTask" | "releaseTask",
  done: string,
): (api: Api, flags: UserFlags, taskId: string) => Promise<void> {
  return async (api, flags, taskId) => {
    await api.call(operation, { taskId }, { user: flags.user });
    show(flags, undefined, [`${done} task ${quote(taskId)}.`]);
  };
}

async function complete(api: Api, flags: UserFlags & PayloadFlags, taskId: string, argument?: string): Promise<void> {
  const data = await readPayload("data", argument, flags);
  const answer = await api.call("completeTask", { taskId, user: flags.user }, data);
  show(flags, answer, [`Submitted to instance ${quote(answer.instanceId)}.`]);
}
