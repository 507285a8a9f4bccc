import { expect, onTestFinished } from "vitest";
import { Connection } from "../../src/wire/connection.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { WorkerSession } from "../../src/worker/worker-session.js";
import { signal } from "./signals.js";

/** Speaks the native stream by hand, to say what our own worker never would. */
export async function connectRawWorker(
  address: string,
  names: { workflows?: string[]; activities?: string[]; sdkRevision?: number },
  apiKey?: string,
) {
  const work = [];
  const [opened, lost] = [signal<WorkerSession>(), signal<Error>()];
  let session: WorkerSession;
  const connection = new Connection(
    SidecarDefinition.methods.work,
    { address, apiKey },
    {
      opened(stream) {
        session = new WorkerSession(stream);
        opened.fire(session);
      },
      message: (message) => (message.callId === 0 ? work.push(message.kind.value) : session.answered(message)),
      down(error) {
        connection.close();
        session?.end();
        lost.fire(error);
      },
    },
  );
  connection.open();
  onTestFinished(() => connection.close());
  await opened.fired;
  const ask = async ($case: string, value: object) =>
    (await session.ask({ $case, value: { emitted: [], answers: [], ahead: [], ...value } } as never))?.value;
  const hello = { workerId: crypto.randomUUID(), workflows: [], activities: [], turnSlots: 10, activitySlots: 10 };
  await ask("hello", {
    ...hello,
    ...names,
    running: [],
    versions: [],
    entities: [],
    limits: [],
    triggers: [],
    uptime: 0,
    draining: false,
  });

  async function next() {
    await expect.poll(() => work.length).toBeGreaterThan(0);
    return work.shift();
  }
  const complete = ({ taskId, ...task }, result: unknown) => {
    const outcome = { time: 0, kind: { $case: "taskCompleted", value: { taskId, result: JSON.stringify(result) } } };
    return ask("activityResult", { ...task, outcome });
  };
  return { ask, next, complete, lost: lost.fired, close: () => connection.close() };
}
