// The entry point `perdure/testing`: the real engine in the test's process, on a clock that skips, and the replay of
// recorded histories.

import "../../src/bundled-require.js";

export { createTestEnvironment, type TestEnvironment, type TestEnvironmentOptions } from "./environment.js";
export { ReplayError } from "./replay.js";
export { type ExportedEvent, replayHistory } from "./replayer.js";
