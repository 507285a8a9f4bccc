import { useState } from "react";

const MAX_STEPS_BACK = 200;
const TYPING_PAUSE = 1_000;

export interface Undoable<T> {
  present: T;
  /** Changes of one kind in quick succession, such as typing, are undone together. */
  set(next: T, kind?: string): void;
  undo: (() => void) | undefined;
  redo: (() => void) | undefined;
}

export function useUndo<T>(initial: () => T): Undoable<T> {
  const [{ states, at, last }, setHistory] = useState(() => ({
    states: [initial()],
    at: 0,
    last: { kind: "", time: 0 },
  }));
  const moveTo = (place: number) =>
    place in states ? () => setHistory({ states, at: place, last: { kind: "", time: 0 } }) : undefined;
  return {
    present: states[at] as T,
    set(next, kind = "") {
      const goesOn = kind !== "" && kind === last.kind && Date.now() - last.time < TYPING_PAUSE;
      const kept = [...states.slice(0, goesOn ? at : at + 1), next].slice(-MAX_STEPS_BACK);
      setHistory({ states: kept, at: kept.length - 1, last: { kind, time: Date.now() } });
    },
    undo: moveTo(at - 1),
    redo: moveTo(at + 1),
  };
}
