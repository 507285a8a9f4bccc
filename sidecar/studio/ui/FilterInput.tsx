import { type InputHTMLAttributes, type ReactNode, useEffect, useEffectEvent, useRef, useState } from "react";
import { usePlace } from "./router.js";
import { useShortcut } from "./useShortcut.js";

const TYPING_PAUSE = 250;

interface FilterInputProps extends InputHTMLAttributes<HTMLInputElement> {
  /** Of the parameter in the URL. */
  name: string;
  label: string;
  /** The key "/" leads here. */
  isMain?: boolean;
}

export function FilterInput({ name, label, isMain, ...rest }: FilterInputProps): ReactNode {
  const { query, setQuery } = usePlace();
  const ref = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState<string>();
  const apply = useEffectEvent(() => setQuery({ [name]: typed }));
  const stored = query.get(name) ?? "";
  if (typed === stored) setTyped(undefined);
  useEffect(() => {
    if (typed === undefined) return;
    const timer = setTimeout(() => apply(), TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [typed]);
  useShortcut(isMain ? "/" : "", () => ref.current?.focus());
  return (
    <input
      ref={ref}
      type="search"
      className={isMain ? "grows" : ""}
      aria-label={label}
      placeholder={label}
      value={typed ?? stored}
      onChange={({ target }) => setTyped(target.value)}
      {...rest}
    />
  );
}
