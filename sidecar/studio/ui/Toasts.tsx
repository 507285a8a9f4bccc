import { CircleAlert, CircleCheck } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";

interface Toast {
  id: number;
  text: string;
  tone: "good" | "bad";
}

const SHOWN_FOR = { good: 4_000, bad: 10_000 };
let lastId = 0;
let show = (_: Toast): void => {};

export function toast(text: string, tone: Toast["tone"] = "good"): void {
  show({ id: ++lastId, text, tone });
}

export function Toasts(): ReactNode {
  const [toasts, setToasts] = useState<Toast[]>([]);
  useEffect(() => {
    show = (next) => {
      setToasts((shown) => [...shown.slice(-2), next]);
      setTimeout(() => setToasts((shown) => shown.filter((other) => other !== next)), SHOWN_FOR[next.tone]);
    };
  }, []);
  return (
    <output className="toasts">
      {toasts.map(({ id, text, tone }) => (
        <span key={id} className={`toast ${tone}`}>
          {tone === "good" ? <CircleCheck /> : <CircleAlert />}
          {text}
        </span>
      ))}
    </output>
  );
}
