import { useEffect, useEffectEvent } from "react";

/** `keys` is such as "/", "mod+s" or "mod+shift+z". It leaves a field's own keys alone, unless `inFields` is set. */
export function useShortcut(keys: string, action: () => void, inFields = false): void {
  const onKey = useEffectEvent((event: KeyboardEvent) => {
    const hasMod = event.ctrlKey || event.metaKey;
    const pressed = `${hasMod ? "mod+" : ""}${hasMod && event.shiftKey ? "shift+" : ""}${event.key?.toLowerCase()}`;
    const target = event.target as Element;
    if (pressed !== keys || event.altKey || target.closest("dialog")) return;
    if (!inFields && target.closest("input, textarea, select")) return;
    event.preventDefault();
    action();
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent): void => onKey(event);
    addEventListener("keydown", listener);
    return () => removeEventListener("keydown", listener);
  }, []);
}
