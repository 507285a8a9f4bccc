import { expect, it } from "vitest";
import { finish } from "./features/play.js";
import { processes } from "./features/processes/scenario.js";
import { DEFINITION } from "./features/processes/workflows.js";
import { fixtureOf } from "./fixture-files.js";

it("an instance that release 0.1.0 has left in a loop and at a join is migrated, and comes to the same end", async () => {
  const fixture = fixtureOf("0.1.0", "sqlite", "processes");
  const recorded = fixture.readRecord();
  const migrating: typeof processes = {
    ...processes,
    async finish(session, notes) {
      const source = DEFINITION.replaceAll(/\banswer\b/g, "reply");
      const { version } = (await session.api("POST /definitions/stored/publish", { source })).body;
      const { status, body } = await session.api("POST /instances/stored/migrate", {
        version,
        mapping: { answer: "reply" },
      });
      expect([status, body.steps]).toEqual([
        200,
        expect.arrayContaining([{ step: "answer", to: "reply", action: "kept" }]),
      ]);
      return processes.finish(session, notes);
    },
  };
  expect((await finish(await fixture.restore(), migrating, recorded.begun)).ends).toEqual(recorded.ends);
});
