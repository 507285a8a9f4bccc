import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { DATABASES, newStore } from "../support/stores.js";
import { beginRecording, dumpStore, FIXTURES, fixtureOf, RECORDING, RELEASES } from "./fixture-files.js";
import { fill, finish } from "./scenario.js";

it.skipIf(RECORDING)("the fixtures are those of the listed releases", () => {
  expect(readdirSync(FIXTURES).sort()).toEqual(RELEASES.toSorted());
});

describe.each(DATABASES)("a %s store", (db) => {
  if (RECORDING && !fixtureOf(RECORDING, db).exists())
    it("is recorded", async () => {
      beginRecording();
      const store = newStore(db);
      const seen = await fill(store);
      const dump = await dumpStore(store);
      const { outputs } = await finish(store);
      fixtureOf(RECORDING, db).write(dump, { seen, outputs });
    });

  it.each(RELEASES)("is on file for release %s", (release) => {
    expect(fixtureOf(release, db).exists(), "record it: see docs/internals/testing.md").toBe(true);
  });

  it.each(RELEASES)("of release %s opens whole, and its workflows replay to the same ends", async (release) => {
    const fixture = fixtureOf(release, db);
    const expected = fixture.readRecord();
    expect(Object.keys(expected.seen.instances).length).toBeGreaterThan(10);
    // A later release may tell more about an instance, but nothing less and nothing else.
    expect(await finish(await fixture.restore())).toMatchObject(expected);
  });
});
