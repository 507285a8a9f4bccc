import { expect, onTestFinished } from "vitest";
import { defineActivity } from "../../src/index.js";
import { signal } from "./signals.js";

/** The activity "note", which writes down its input. */
export function journal() {
  const notes: unknown[] = [];
  return { notes, note: defineActivity("note", (_, value) => void notes.push(value)) };
}

/** An activity that ignores its signal, and returns only once the test has released it. */
export function heldActivity(name: string, options = {}, onReturn = (_input: unknown): unknown => undefined) {
  const released = signal();
  const seen = { inputs: [] as unknown[], now: 0, most: 0 };
  onTestFinished(() => released.fire());
  async function hold(_, input: unknown) {
    seen.inputs.push(input);
    seen.most = Math.max(seen.most, ++seen.now);
    await released.fired;
    seen.now--;
    return onReturn(input);
  }
  return {
    activity: defineActivity(name, hold, options),
    seen,
    release: () => released.fire(),
    untilRunning: (count = 1) => expect.poll(() => seen.now).toBe(count),
  };
}
