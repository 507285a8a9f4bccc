// Each entry point that loads a CommonJS dependency imports this first.
//
// In an ES module bundle, esbuild gives those dependencies a `require` that throws "Dynamic require is not supported",
// unless it finds a global one. Where that would happen, and nowhere else, this provides it.

if (typeof require === "function") {
  try {
    require("node:module");
  } catch {
    globalThis.require = process.getBuiltinModule("node:module").createRequire(import.meta.url);
  }
}
