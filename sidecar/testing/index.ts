export { createTestEnvironment, type TestEnvironment, type TestEnvironmentOptions } from "./environment.js";
export { ReplayError } from "./replay.js";
export { type ExportedEvent, replayHistory } from "./replayer.js";
