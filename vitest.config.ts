import { defineConfig } from "vitest/config";

/** These mock modules, weigh the heap, or load packages that set globals. */
const ISOLATED = [
  "test/simulation/*.test.ts",
  "test/runtime/leaks.test.ts",
  "test/runtime/small-heap-*.test.ts",
  "test/compatibility/*.test.ts",
];

/** These mostly wait for processes, leases or a browser. Only `test:all` runs them, so that `npm test` stays short. */
const LONG = [
  "test/cli/project.test.ts",
  "test/cli/sidecar-command.test.ts",
  "test/client/resending.test.ts",
  "test/compatibility/balancers.test.ts",
  "test/compatibility/dapr-durabletask.test.ts",
  "test/compatibility/history-deltas-cost.test.ts",
  "test/compatibility/microsoft-durabletask.test.ts",
  "test/compatibility/microsoft-entities.test.ts",
  "test/compatibility/microsoft-rewind.test.ts",
  "test/crashes/archive.test.ts",
  "test/engine/large-fan-outs.test.ts",
  "test/docs/recipes.test.ts",
  "test/docs/walkthroughs.test.ts",
  "test/packaging/projects.test.ts",
  "test/postgres/connecting.test.ts",
  "test/postgres/outbox.test.ts",
  "test/postgres/sessions.test.ts",
  "test/postgres/standby.test.ts",
  "test/process-graphs/samples.test.ts",
  "test/project/agent-sample.test.ts",
  "test/project/samples.test.ts",
  "test/project/web-samples.test.ts",
  "test/proxies/nginx.test.ts",
  "test/releases/rolling-upgrade.test.ts",
  "test/releases/surface/checks.test.ts",
  "test/runtime/alerts.test.ts",
  "test/runtime/archive.test.ts",
  "test/runtime/full-disk.test.ts",
  "test/runtime/large-payloads.test.ts",
  "test/runtime/limits.test.ts",
  "test/runtime/outages.test.ts",
  "test/runtime/small-heap-definitions.test.ts",
  "test/runtime/small-heap-messages.test.ts",
  "test/runtime/small-heap-responses.test.ts",
  "test/runtime/small-heap.test.ts",
  "test/security/certificates.test.ts",
  "test/security/renewal.test.ts",
  "test/studio/instances.test.ts",
  "test/studio/sign-in.test.ts",
  "test/studio/tenants-pages.test.ts",
  "test/worker/isolation.test.ts",
  "test/workflow/large-history.test.ts",
  "test/workflow/inline-steps.test.ts",
];

export default defineConfig(({ mode }) => {
  const common = {
    env: { TEST_ALL: mode === "all" ? "yes" : "" },
    // These only end a test that hangs. No test asserts a speed.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
    execArgv: ["--expose-gc"],
  };
  const leftOut = ["**/node_modules/**", ...(mode === "all" ? [] : LONG)];
  const exclude = [...leftOut, "test/polyglot/**", ...ISOLATED];
  return {
    test: {
      globalSetup: "test/support/global-setup.ts",
      // Most tests wait on processes and leases, so more files run at once than there are cores.
      maxWorkers: 3,
      silent: "passed-only",
      projects: [
        { test: { ...common, name: "isolated", include: ISOLATED, exclude: leftOut } },
        // Loading the sidecar anew for each file would take longer than many files' tests.
        { test: { ...common, name: "shared", include: ["test/**/*.test.ts"], exclude, isolate: false } },
      ],
    },
  };
});
