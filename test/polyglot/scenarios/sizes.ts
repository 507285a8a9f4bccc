import { expect } from "vitest";
import { activity, attempt } from "../steps.js";
import { scenario } from "./scenario.js";

const MEBIBYTE = 2 ** 20;

export const SIZES = [
  scenario("passes payloads of a mebibyte", [], async ({ client }) => {
    const text = "x".repeat(MEBIBYTE);
    const [given, isSame] = await client.run([activity(() => text), activity(({ previous }) => previous === text)]);
    expect([given === text, isSame]).toEqual([true, true]);
  }),

  scenario("stalls with the size when a turn is too large for the worker", [], async ({ client, stalled }) => {
    const id = await client.start([activity(() => "x".repeat(5 * MEBIBYTE))]);
    await stalled(id, /has 524\d{4} bytes.*workers\.maxMessageSize/);
    await client.call("terminate", { id, output: "enough", recursive: false });
    expect(await client.run([activity(() => "unharmed")])).toEqual(["unharmed"]);
  }),

  // The rig allows payloads of 6 MiB. The second size is also above what the sidecar's gRPC server takes in.
  ...[7, 16].map((size) =>
    scenario(`fails an activity whose result has ${size} MiB`, [], async ({ client }) => {
      const [{ caught }] = await client.run([attempt(activity(() => "x".repeat(size * MEBIBYTE)))]);
      expect(caught).toMatch(/limits\.payloadSize/);
    }),
  ),
];
