// The entry point `perdure`: the SDK. It loads no database driver and no HTTP server.

import "./bundled-require.js";

export * from "./authoring/index.js";
export * from "./client/index.js";
export * from "./common/index.js";
export * from "./triggers/index.js";
export type { ConnectionOptions, TlsOptions } from "./wire/endpoint.js";
export * from "./worker/index.js";
export * from "./workflow/index.js";
