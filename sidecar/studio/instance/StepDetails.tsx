import { GitFork, X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { describeActor } from "../../../src/common/actor.js";
import { outgoing } from "../api/codec.js";
import { useMe } from "../api/hooks.js";
import { path, send, withQuery } from "../api/http.js";
import { ValueField } from "../forms/ValueInput.js";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { formatTime, inWords, parseLoosely } from "../ui/format.js";
import { FailureView, Json } from "../ui/Json.js";
import { go, toInstance } from "../ui/router.js";
import type { Step } from "./steps.js";

interface DetailsProps {
  id: string;
  step: Step;
  mayFork: boolean;
  onClose(): void;
}

export function StepDetails({ id, step, mayFork, onClose }: DetailsProps): ReactNode {
  const { kind, title, opening, closing } = step;
  const { can } = useMe();
  const [isForking, setForking] = useState(false);
  const failure = closing?.failure ?? opening.failure;
  const actor = closing?.actor ?? opening.actor;
  const { source } = opening;
  const facts = {
    Kind: kind !== "lifecycle" && (opening.inline ? "Inline step" : inWords(kind)),
    Began: formatTime(opening.time),
    Due: opening.fireAt && formatTime(opening.fireAt),
    Ended: closing && formatTime(closing.time),
    By: actor && describeActor(actor),
    [source?.instanceId === id ? "Rewound by" : "Forked by"]: source?.actor && describeActor(source.actor),
    Reason: opening.reason,
  };
  const payloads = {
    Input: opening.serializedInput,
    Payload: opening.serializedPayload,
    Form: opening.serializedForm,
    Result: closing?.serializedResult,
    Output: opening.serializedOutput,
  };
  return (
    <aside className="details stack" aria-label="Step">
      <header className="row spreads">
        <h2>{title}</h2>
        <Button look="quiet" icon={X} label="Close the step" onClick={onClose} />
      </header>
      <dl>
        {Object.entries(facts).map(
          ([name, value]) =>
            value && (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{value}</dd>
              </div>
            ),
        )}
      </dl>
      {opening.taskId !== undefined && opening.instanceId && (
        <a href={toInstance(opening.instanceId)}>Open {opening.instanceId}</a>
      )}
      {failure && <FailureView failure={failure} />}
      {Object.entries(payloads).map(
        ([name, text]) => text !== undefined && <Json key={name} title={name} value={parseLoosely(text)} />,
      )}
      {mayFork && can("fork") && ["activity", "child", "timer", "task"].includes(kind) && (
        <Button icon={GitFork} onClick={() => setForking(true)}>
          Fork from this step
        </Button>
      )}
      {isForking && <ForkDialog id={id} step={step} onClose={() => setForking(false)} />}
    </aside>
  );
}

function ForkDialog({ id, step: { kind, title, opening }, onClose }: Omit<DetailsProps, "mayFork">): ReactNode {
  const [original] = useState(() => parseLoosely(opening.serializedInput));
  const [input, setInput] = useState(original);
  async function fork(): Promise<string> {
    // What is shown may have secret fields hidden, or be ciphertext, so it is sent only if it was edited.
    const isEdited = JSON.stringify(input) !== JSON.stringify(original);
    const { payload, encoded } = await outgoing(isEdited ? input : undefined);
    const url = withQuery(path`/instances/${id}/fork`, { encoded });
    const copy = await send<{ instanceId: string }>("POST", url, { taskId: opening.taskId, input: payload });
    go(toInstance(copy.instanceId));
    return "This is the copy";
  }
  return (
    <Dialog title={`Fork from ${title}`} verb="Fork" onSubmit={fork} onClose={onClose}>
      <p>A copy of the instance runs this step again, and goes on from there. The original stays as it is.</p>
      {(kind === "activity" || kind === "child") && !opening.inline && (
        <ValueField label="Input" rows={3} value={input} onChange={setInput} />
      )}
    </Dialog>
  );
}
