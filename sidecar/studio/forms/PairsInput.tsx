import { Plus, X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Button } from "../ui/Button.js";
import { ValueInput } from "./ValueInput.js";

type Pair = [name: string, value: unknown];

interface PairsProps {
  id: string;
  value: Record<string, unknown>;
  onChange(value: Record<string, unknown> | undefined): void;
}

/** An object whose names the user chooses. A row stays while its name is empty, or for a moment the same as another's. */
export function PairsInput({ id, value, onChange }: PairsProps): ReactNode {
  const [typed, setTyped] = useState<Pair[]>([]);
  const pairs = JSON.stringify(objectOf(typed)) === JSON.stringify(value) ? typed : Object.entries(value);
  const change = (next: Pair[]): void => {
    setTyped(next);
    onChange(next.some(([name]) => name) ? objectOf(next) : undefined);
  };
  return (
    <div className="pairs">
      {pairs.map(([name, item], index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: its name changes as it is typed
        <div key={index} className="pair">
          <input
            className="mono"
            aria-label="Name"
            placeholder="name"
            value={name}
            onChange={({ target }) => change(pairs.with(index, [target.value, item]))}
          />
          <ValueInput
            aria-label={`Value of ${name}`}
            value={item}
            onChange={(next) => change(pairs.with(index, [name, next]))}
          />
          <Button look="quiet" icon={X} label={`Remove ${name}`} onClick={() => change(pairs.toSpliced(index, 1))} />
        </div>
      ))}
      <Button id={id} icon={Plus} onClick={() => setTyped([...pairs, ["", undefined]])}>
        Add
      </Button>
    </div>
  );
}

function objectOf(pairs: readonly Pair[]): Record<string, unknown> {
  return Object.fromEntries(
    pairs.filter(([name]) => name).map(([name, value]) => [name, value === undefined ? "" : value]),
  );
}
