export { task } from "./perdure.js";
export { clientAs, trial } from "./test-kit.js";
