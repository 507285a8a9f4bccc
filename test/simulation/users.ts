import { isDeepStrictEqual } from "node:util";
import { type WorkflowClient, WorkflowRuntimeStatus } from "../../src/index.js";
import { expectedOutput, program, randomProgram } from "./programs.js";
import { sleep, type World } from "./world.js";

const NO_TIMEOUT = Number.POSITIVE_INFINITY;
/** A purge forgets the instance's request ids, so it waits until no copy of a request can still be under way. */
const BEFORE_PURGE = 20_000;

/** Runs programs through a client, one after another, interferes with them, and checks all that comes back. */
export async function actAsUser(world: World, client: WorkflowClient, name: string): Promise<void> {
  const { chance } = world;
  const chosenId = chance.pick([name, undefined]);
  for (let round = chance.between(1, 3); round > 0; round--) {
    await sleep(chance.between(0, 4_000));
    const steps = randomProgram(chance);
    const id = await client.scheduleNewWorkflow(program, { steps, results: [] }, chosenId);
    const terminates = chance.happens(0.15);
    const [seen] = await Promise.all([
      readHistory(client, id, chance.between(0, 3_000)),
      raiseEvents(world, client, id, steps.filter((step) => step.do === "event").length),
      chance.happens(0.3) && suspendForAWhile(world, client, id),
      terminates &&
        sleep(chance.between(0, 3_000)).then(() => client.terminateWorkflow(id, "stop", { recursive: true })),
    ]);

    const state = await client.waitForWorkflowCompletion(id, true, NO_TIMEOUT);
    const output =
      state?.runtimeStatus === WorkflowRuntimeStatus.FAILED ? "failed" : JSON.parse(state?.serializedOutput ?? "null");
    const isRight = isDeepStrictEqual(output, expectedOutput(steps)) || (terminates && output === "stop");
    world.require(isRight, `${id} gave ${JSON.stringify(output)} for ${JSON.stringify(steps)}`);
    world.record(`${id} gave ${JSON.stringify(output)}`);
    const later = await readHistory(client, id, 0, seen.execution);
    world.require(
      isDeepStrictEqual(later.events.slice(0, seen.events.length), seen.events),
      `${id} had its history edited`,
    );

    await sleep(BEFORE_PURGE);
    if (chance.happens(0.3)) {
      await client.terminateWorkflow(id, "stop", { recursive: true });
      await client.purgeWorkflow(id, { recursive: true });
      world.require((await client.getWorkflowState(id)) === undefined, `${id} outlived its purge`);
      await sleep(BEFORE_PURGE);
    }
  }
}

async function raiseEvents({ chance }: World, client: WorkflowClient, id: string, count: number): Promise<void> {
  for (let n = 0; n < count; n++) {
    await sleep(chance.between(0, 1_000));
    await client.raiseEvent(id, "n", n);
  }
}

async function suspendForAWhile({ chance }: World, client: WorkflowClient, id: string): Promise<void> {
  await sleep(chance.between(0, 2_000));
  await client.suspendWorkflow(id);
  await sleep(chance.between(0, 1_000));
  await client.resumeWorkflow(id);
}

async function readHistory(client: WorkflowClient, id: string, delay: number, wanted?: number) {
  await sleep(delay);
  const execution = wanted ?? (await client.getWorkflowState(id))?.execution;
  const events: unknown[] = [];
  for await (const event of client.getWorkflowHistory(id, { execution })) events.push(event);
  return { execution, events };
}
