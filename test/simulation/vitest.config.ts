import { defineConfig } from "vitest/config";
import { withoutFix } from "./known-faults.js";

// For `npm run simulate`, which needs no PostgreSQL, and may take a fix out of the code that it loads.
export default defineConfig({
  plugins: process.env.WITHOUT ? [withoutFix(process.env.WITHOUT)] : [],
  test: { include: ["test/simulation/*.test.ts"], testTimeout: 90_000 },
});
