// What the command line may do to a store that no sidecar has open.

export { shrinkFile } from "../store/shrink.js";
