import { describe, expect, it } from "vitest";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { hosted } from "./support.js";

const FOUR_EYES = `
name: refund
continueAfter: 1
outputs:
  asked: \${startedBy.subject}
  approved: \${actors.approve}
  paid: \${data}
  paused: \${actors.pause}
steps:
  approve: { type: userTask, with: { title: Approve } }
  pause: { type: delay, with: { duration: 1s } }
edges:
  - { from: start, to: approve, when: actor == startedBy }
  - { from: approve, event: completed, to: approve, when: actor.subject == startedBy.subject }
  - { from: approve, event: completed, to: pause, when: actor.subject != startedBy.subject }
  - { from: start, event: paid, to: end, data: "\${actor.subject}" }
`;

const ROUND = `
name: round
outputs: { all: "\${data}" }
steps:
  each: { type: forEach, with: { items: input } }
  vote: { type: waitForEvent, with: { event: "\${item}", timeout: 1d } }
edges:
  - { from: start, to: each }
  - { from: each, event: item, to: vote }
  - { from: vote, to: each, function: collect, data: "\${actors.vote}" }
  - { from: each, to: end }
`;

describe("expressions", () => {
  it("read who started, who sent an edge's event and who answered a step, also after continue-as-new", async () => {
    const { client, clientAs, taskTitled, untilStep, skipTime, outputOf } = hosted(FOUR_EYES);
    await clientAs("ada").scheduleNewWorkflow("refund", null, "a");
    for (const subject of ["ada", "bob"])
      await clientAs(subject).userTasks.complete((await taskTitled("Approve")).id, {});
    await skipTime("1m");
    await untilStep("a", "pause", { state: "done" });
    await clientAs("bank").raiseEvent("a", "paid");
    expect(await outputOf("a")).toEqual({
      asked: "ada",
      approved: { subject: "bob", via: "test" },
      paid: "bank",
      paused: null,
    });
    expect((await client.getWorkflowState("a")).execution).toBeGreaterThan(1);
  });

  it("read each iteration's own actor, and null where nobody is known", async () => {
    const { client, clientAs, outputOf } = hosted(ROUND);
    await client.scheduleNewWorkflow("round", ["one", "two", "three", "late"], "a");
    await clientAs("bob").raiseEvent("a", "two");
    await clientAs("ada").raiseEvent("a", "one");
    await client.raiseEvent("a", "three");
    expect((await outputOf("a")).all).toMatchObject([{ subject: "ada" }, { subject: "bob" }, null, null]);
  });

  it("may still use those names for a macro's variable", async () => {
    const edges = [{ from: "start", to: "end", data: `\${input.map(actor, actor.name)}` }];
    const { client } = hosted({ name: "cast", steps: {}, edges });
    expect(await client.runWorkflow("cast", [{ name: "ada" }])).toEqual(["ada"]);
  });

  it("are refused if they read the actor of a step that is not there", () => {
    const { faults } = checkDefinition(FOUR_EYES.replace("actors.approve", "actors.aprove"), { catalog: [] });
    expect(faults.map(({ message }) => message)).toEqual([expect.stringContaining('There is no step "aprove"')]);
  });
});
