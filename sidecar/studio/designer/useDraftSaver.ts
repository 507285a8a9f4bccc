import { useEffect, useRef } from "react";
import { path, send, statusOf } from "../api/http.js";

/** Saves `text` as the draft. If another has been saved since the editing of `stored` began, it warns once instead. */
export function useDraftSaver(name: string, text: string, stored: string | undefined): () => Promise<void> {
  const editedFrom = useRef(stored);
  useEffect(() => {
    if (text === stored) editedFrom.current = stored;
  }, [text, stored]);

  return async () => {
    try {
      await send("PUT", path`/definitions/${name}/draft`, { source: text, replaces: editedFrom.current });
      editedFrom.current = text;
    } catch (error) {
      if (statusOf(error) !== 409) throw error;
      editedFrom.current = undefined;
      throw new Error("Another draft has been saved meanwhile. Do this again to replace it.", { cause: error });
    }
  };
}
