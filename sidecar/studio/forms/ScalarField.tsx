import type { ReactNode } from "react";
import { inexactNumberIn } from "../../../src/common/exact-numbers.js";
import { Field, type FieldProps, SelectField, TextField } from "./Field.js";
import type { Schema } from "./schemas.js";

interface ScalarProps {
  schema: Schema;
  field: FieldProps;
  value: unknown;
  onChange(value: unknown): void;
}

const INPUT_TYPES: Record<string, string> = { email: "email", uri: "url", date: "date", password: "password" };
const MAX_LINE_LENGTH = 200;

export function ScalarField({ schema, field, value, onChange }: ScalarProps): ReactNode {
  const { type, enum: choices, format = "", minimum, maximum, maxLength = Number.POSITIVE_INFINITY } = schema;
  const placeholder = schema.default === undefined ? undefined : String(schema.default);
  const text = value === undefined || value === null ? "" : String(value);
  if (choices) {
    const options = choices.map((choice): [string, string] => [
      JSON.stringify(choice),
      typeof choice === "string" ? choice : JSON.stringify(choice),
    ]);
    const none = placeholder === undefined ? "Choose…" : `Default (${placeholder})`;
    return (
      <SelectField
        {...field}
        options={[["", none], ...options]}
        value={JSON.stringify(value) ?? ""}
        onChange={(json) => onChange(json ? JSON.parse(json) : undefined)}
      />
    );
  }
  if (type === "boolean") {
    return (
      <Field {...field} isRequired={false}>
        {(control) => (
          <input
            {...control}
            type="checkbox"
            checked={(value ?? schema.default) === true}
            onChange={({ target }) => onChange(target.checked)}
          />
        )}
      </Field>
    );
  }
  if (type !== "string") {
    const limits = { min: minimum, max: maximum, step: type === "integer" ? 1 : "any", placeholder };
    return (
      <Field {...field}>
        {(control) => (
          <input
            {...control}
            {...limits}
            type="number"
            value={typeof value === "number" ? value : ""}
            onChange={({ target }) => {
              target.setCustomValidity(inexactNumberIn(target.value) ? "This number is too large to stay exact." : "");
              onChange(target.value ? Number(target.value) : undefined);
            }}
          />
        )}
      </Field>
    );
  }
  if (format === "date-time" && !schema["x-expression"]) {
    return (
      <TextField
        {...field}
        type="datetime-local"
        value={toLocal(text)}
        onChange={(local) => onChange(local ? new Date(local).toISOString() : undefined)}
      />
    );
  }
  const inputType = schema["x-expression"] ? undefined : INPUT_TYPES[format];
  if (inputType || maxLength <= MAX_LINE_LENGTH) {
    return (
      <TextField
        {...field}
        type={inputType}
        placeholder={placeholder}
        value={text}
        onChange={(next) => onChange(next || undefined)}
      />
    );
  }
  return (
    <Field {...field}>
      {(control) => (
        <textarea
          {...control}
          className={schema["x-expression"] ? "mono" : ""}
          placeholder={placeholder}
          rows={Math.min(10, text.split("\n").length)}
          value={text}
          onChange={({ target }) => onChange(target.value || undefined)}
        />
      )}
    </Field>
  );
}

function toLocal(time: string): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "";
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
