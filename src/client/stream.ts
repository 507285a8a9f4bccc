import type { StreamItem as StoredItem } from "../wire/gen/perdure/v1/history.js";
import type { StreamItem } from "./options.js";

/** @internal */
export function toStreamItem<Value>(item: StoredItem, offset: number, value: Value): StreamItem<Value> {
  const { taskId, callId, attempt, runId, rewinds, rewound } = item;
  return {
    offset,
    value,
    taskId,
    ...(callId !== undefined && { callId, attempt }),
    ...(runId !== undefined && { runId }),
    ...(rewinds !== undefined && { rewinds }),
    ...(rewound && { rewound }),
  };
}
