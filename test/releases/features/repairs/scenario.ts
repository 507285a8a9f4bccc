import type { Session } from "../session.js";
import type { Scenario } from "../types.js";
import { broken, code } from "./workflows.js";

async function fork({ client, eventsOf, untilCustomStatus }: Session, id: string) {
  const [, { taskId }] = await eventsOf("forked", "activityScheduled");
  await client.forkWorkflow("forked", taskId, { instanceId: id, input: id });
  await untilCustomStatus(id, id);
}

export const repairs: Scenario = {
  name: "repairs",
  since: "0.1.0",
  code,
  async begin(session) {
    const { client, start, startWorkers, untilCustomStatus } = session;
    for (const label of ["rewound", "failed", "child"]) broken.add(label);
    await startWorkers();
    for (const id of ["rewound", "failed"]) await start("mended", id, id);
    await start("mendedParent");
    for (const id of ["rewound", "failed", "mendedParent"]) await client.waitForWorkflowCompletion(id);
    broken.clear();
    for (const id of ["rewound", "mendedParent"]) await client.rewindWorkflow(id, { reason: "mended" });
    for (const id of ["rewound", "child"]) await untilCustomStatus(id, "mended");

    await start("forked");
    await untilCustomStatus("forked", "original");
    await fork(session, "copy");
  },
  async finish(session) {
    const { client, go, startWorkers } = session;
    await startWorkers();
    await client.rewindWorkflow("failed");
    await fork(session, "later copy");
    await go("rewound", "failed", "child", "forked", "copy", "later copy");
  },
};
