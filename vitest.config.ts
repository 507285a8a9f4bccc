import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["**/node_modules/**"],
    globalSetup: "test/support/global-setup.ts",
    // These only end a test that hangs. No test asserts a speed.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
    // Most tests wait on processes and leases, so more files run at once than there are cores.
    maxWorkers: 3,
    silent: "passed-only",
    execArgv: ["--expose-gc"],
  },
});
