import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const people: Scenario = {
  name: "people",
  since: "0.1.0",
  code,
  reads: ["tasks", "tasks?assignee=finance", "tasks?claimedBy=clerk"],
  async begin({ api, client, start, startWorkers, untilEvents, untilWaitingFor }) {
    await startWorkers();
    await start("linked");
    await untilEvents("linked", "taskCompleted", 4);
    const links = JSON.parse((await client.getWorkflowState("linked")).customStatus);
    await api("POST /links/use", { url: links.used, payload: "before" });
    await untilEvents("linked", "eventRaised", 1);

    await start("reviewed");
    await untilWaitingFor("reviewed", "userTask");
    const tasks = Object.fromEntries((await client.userTasks.list()).tasks.map(({ title, id }) => [title, id]));
    await client.userTasks.complete(tasks.completed, { amount: 1 });
    await client.userTasks.claim(tasks.claimed, "clerk");
    await untilEvents("reviewed", "taskCompleted", 1);
    return { links, tasks };
  },
  async finish({ api, client, clock, startWorkers }, { links, tasks }) {
    clock.advance(2 * HOUR);
    const linkAnswers = {};
    for (const name of ["used", "expiring", "revoked", "open"])
      linkAnswers[name] = (await api("POST /links/use", { url: links[name], payload: "after" })).status;

    const overdue = (await client.userTasks.list({ overdue: true })).tasks.map(({ title }) => title);
    const submit = (id: string, amount: number, user?: string) =>
      client.userTasks.complete(id, { amount }, user ? { user } : {}).catch((error) => error.code);
    const submissions = [
      await submit(tasks.completed, 2),
      await submit(tasks.claimed, 3, "somebody else"),
      await submit(tasks.claimed, 4, "clerk"),
      await submit(tasks.overdue, 501),
      await submit(tasks.overdue, 5),
    ];
    await startWorkers();
    return { linkAnswers, overdue, submissions };
  },
};
