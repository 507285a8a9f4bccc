/** `npm run test:all` runs the slowest tests too, and every combination of which `npm test` takes a choice. */
export const RUNS_ALL = Boolean(process.env.TEST_ALL);
