import { AsyncResource } from "node:async_hooks";

const TYPE = "PERDURE";
const OPTIONS = { requireManualDestroy: true };
/** Where Node keeps the stores of `AsyncLocalStorage` on a resource: before version 24, and from then on. */
const STORE_KEYS = new Set<string | undefined>(["kResourceStore", "context_frame"]);

/** No user code runs in it, so it stays empty. */
const root = emptyResource();

/**
 * An async context in which every `AsyncLocalStorage` is empty, whatever the caller's holds.
 * @internal
 */
export function newAsyncContext(): AsyncResource {
  return root.runInAsyncScope(newResource);
}

function newResource(): AsyncResource {
  return new AsyncResource(TYPE, OPTIONS);
}

/** Even this module may be loaded inside a context, and Node has no public way to leave all of them. */
function emptyResource(): AsyncResource {
  const resource = newResource();
  for (const key of Object.getOwnPropertySymbols(resource)) {
    if (STORE_KEYS.has(key.description)) Reflect.set(resource, key, undefined);
  }
  return resource;
}
