import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useEffect, useId, useRef } from "react";
import { refreshAll } from "../api/hooks.js";
import { Button } from "./Button.js";
import { Trouble } from "./Page.js";
import { toast } from "./Toasts.js";

interface DialogProps {
  title: string;
  /** The words on the button that does it. */
  verb: string;
  isDangerous?: boolean;
  isDisabled?: boolean;
  /** Gives what to tell the user. If it throws, the dialog stays open with all that was typed. */
  onSubmit(): Promise<string | undefined>;
  onClose(): void;
  children: ReactNode;
}

export function Dialog({ title, verb, isDangerous, isDisabled, onSubmit, onClose, children }: DialogProps): ReactNode {
  const [ref, titleId] = [useRef<HTMLDialogElement>(null), useId()];
  useEffect(() => ref.current?.showModal(), [ref]);
  const { mutate, error, isPending } = useMutation({
    mutationFn: onSubmit,
    onSuccess(message) {
      if (message) toast(message);
      ref.current?.close();
    },
    onSettled: refreshAll,
  });
  return (
    <dialog ref={ref} aria-labelledby={titleId} onClose={onClose}>
      <form
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          mutate();
        }}
      >
        <h2 id={titleId}>{title}</h2>
        {children}
        <Trouble error={error} />
        <footer className="row ends">
          <Button onClick={() => ref.current?.close()}>Close</Button>
          <Button type="submit" look={isDangerous ? "danger" : "primary"} disabled={isPending || isDisabled}>
            {verb}
          </Button>
        </footer>
      </form>
    </dialog>
  );
}
