import { type ReactNode, useId } from "react";

export interface FieldProps {
  label: string;
  hint?: string | undefined;
  fault?: string | undefined;
  isRequired?: boolean;
}

export interface Control {
  id: string;
  required?: boolean;
  "aria-describedby"?: string;
  "aria-invalid"?: boolean;
}

export function Field({
  label,
  hint,
  fault,
  isRequired,
  children,
}: FieldProps & { children(control: Control): ReactNode }): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id} className={isRequired ? "required" : ""}>
        {label}
      </label>
      {children({ id, required: isRequired, "aria-describedby": `${id}-note`, "aria-invalid": fault !== undefined })}
      <small id={`${id}-note`} className={fault ? "fault" : ""}>
        {fault ?? hint}
      </small>
    </div>
  );
}

interface TextFieldProps extends FieldProps {
  value: string;
  onChange(value: string): void;
  suggestions?: readonly string[];
  placeholder?: string;
  type?: string;
}

export function TextField({ value, onChange, suggestions, placeholder, type, ...field }: TextFieldProps): ReactNode {
  return (
    <Field {...field}>
      {(control) => (
        <>
          <input
            {...control}
            {...{ type, value, placeholder }}
            list={suggestions && `${control.id}-list`}
            autoComplete="off"
            onChange={({ target }) => onChange(target.value)}
          />
          {suggestions && (
            <datalist id={`${control.id}-list`}>
              {[...new Set(suggestions)].map((text) => (
                <option key={text} value={text} />
              ))}
            </datalist>
          )}
        </>
      )}
    </Field>
  );
}

interface SelectFieldProps extends FieldProps {
  value: string;
  /** The words for each value. */
  options: [value: string, words: string][];
  onChange(value: string): void;
}

export function SelectField({ value, options, onChange, ...field }: SelectFieldProps): ReactNode {
  return (
    <Field {...field}>
      {(control) => (
        <select {...control} value={value} onChange={({ target }) => onChange(target.value)}>
          {options.map(([option, words]) => (
            <option key={option} value={option}>
              {words}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}
