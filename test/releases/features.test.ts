import { describe, expect, it } from "vitest";
import { atLeast, DATABASES, newStore } from "../support/stores.js";
import { named, SCENARIOS, scenariosOf } from "./features/index.js";
import { begin, finish } from "./features/play.js";
import { beginRecording, dumpStore, fixtureOf, RECORDING, RELEASES } from "./fixture-files.js";

/** A frame of a stack trace, or a path of a file. */
const LOCAL_PATH = /file:\/\/|node_modules|\.[jt]s:\d+|\/(home|Users|tmp|root)\//;

for (const db of RECORDING ? DATABASES : []) {
  for (const scenario of SCENARIOS.filter(({ until = RECORDING }) => until === RECORDING)) {
    const fixture = fixtureOf(RECORDING, db, scenario.name);
    it.skipIf(fixture.exists())(`${scenario.name} is recorded on ${db}`, async () => {
      beginRecording();
      const store = newStore(db);
      const begun = await begin(store, scenario);
      const dump = await dumpStore(store);
      fixture.write(dump, { begun, ...(await finish(store, scenario, begun)) });
    });
  }
}

describe.each(RELEASES)("release %s", (release) => {
  it.each(DATABASES)("has a %s store of every feature on file, with no path of whoever recorded it", (db) => {
    for (const { name } of scenariosOf(release)) {
      const fixture = fixtureOf(release, db, name);
      expect(fixture.exists(), `record ${name}: see docs/internals/testing.md`).toBe(true);
      const dump = fixture.readDump().toString("latin1");
      const decoded = dump.replace(/\\x([0-9a-f]+)/g, (_, hex) => Buffer.from(hex, "hex").toString("latin1"));
      expect((decoded + JSON.stringify(fixture.readRecord())).match(LOCAL_PATH)?.[0], name).toBeUndefined();
    }
  });

  describe.each(atLeast("sqlite"))("on %s", (db) => {
    it.each(named(scenariosOf(release)))(
      "%s: reads as it did, and replays to the same ends",
      async (name, scenario) => {
        const fixture = fixtureOf(release, db, name);
        const recorded = fixture.readRecord();
        const { seen, ends } = await finish(await fixture.restore(), scenario, recorded.begun);
        // A later release may tell more about an instance, but nothing less and nothing else.
        expect(seen).toMatchObject(recorded.seen);
        expect(ends).toEqual(recorded.ends);
      },
    );
  });
});
