// The interpreter weighs JSON as release 0.1.0 did, under every revision.
export { weightOf } from "./revision-1/values.js";
