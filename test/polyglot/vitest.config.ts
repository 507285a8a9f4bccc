import { defineConfig } from "vitest/config";
import { SDKS } from "./sdks.js";

// For `npm run test:polyglot`, which needs Python, Go and Java.
const common = {
  // These only end a test that hangs. No test asserts a speed.
  testTimeout: 180_000,
  hookTimeout: 180_000,
  maxConcurrency: 12,
  expect: { poll: { timeout: 120_000, interval: 50 } },
};

export default defineConfig({
  test: {
    globalSetup: "test/polyglot/global-setup.ts",
    // The scenarios mostly wait for leases and for SDKs to connect again.
    maxWorkers: 4,
    // A worker that has hung would fail each later scenario, at its timeout.
    bail: 10,
    silent: "passed-only",
    projects: [
      { test: { ...common, name: "nginx", include: ["test/polyglot/nginx.test.ts"] } },
      ...Object.keys(SDKS).map((name) => ({ test: { ...common, name, include: ["test/polyglot/scenarios.test.ts"] } })),
      { test: { ...common, name: "sample", include: ["test/polyglot/sample.test.ts"] } },
    ],
  },
});
