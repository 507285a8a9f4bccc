import { Plus, X } from "lucide-react";
import type { ReactNode } from "react";
import { isRecord } from "../../../src/process/definition.js";
import { Button } from "../ui/Button.js";
import { inWords } from "../ui/format.js";
import { Field, type FieldProps } from "./Field.js";
import { PairsInput } from "./PairsInput.js";
import { ScalarField } from "./ScalarField.js";
import { initialValue, resolve, type Schema, withField } from "./schemas.js";
import { ValueField } from "./ValueInput.js";

interface FormProps {
  schema: unknown;
  value: unknown;
  onChange(value: unknown): void;
  /** What the value is called, if it is no object with fields. */
  label: string;
  faults?: readonly { pointer: string; message: string }[] | undefined;
}

interface PartProps extends FormProps {
  root: unknown;
  path: string[];
  isRequired: boolean;
}

/** Draws the fields of a JSON Schema. */
export function SchemaForm(props: FormProps): ReactNode {
  return <Part {...props} root={props.schema} path={[]} isRequired={false} />;
}

function Part(props: PartProps): ReactNode {
  const { root, path, value, onChange, isRequired, faults } = props;
  const schema = resolve(props.schema, root, path.length);
  const pointer = path.map((step) => `/${step.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
  const fault = faults?.find((candidate) => candidate.pointer === pointer)?.message;
  const field: FieldProps = { label: schema.title ?? props.label, hint: schema.description, fault, isRequired };
  // A value of another type than the schema's, such as a template in the place of a list, is shown as it is.
  const fits = (isOfType: boolean): boolean => value === undefined || isOfType;

  if (schema.properties && fits(isRecord(value))) return <Fields {...props} schema={schema} field={field} />;
  if (schema.type === "array" && fits(Array.isArray(value))) return <Items {...props} schema={schema} field={field} />;
  if (schema.type === "object" && schema["x-expression"] && fits(isRecord(value))) {
    return (
      <Field {...field}>
        {({ id }) => <PairsInput id={id} value={isRecord(value) ? value : {}} onChange={onChange} />}
      </Field>
    );
  }
  const isScalar = schema.enum || ["string", "number", "integer", "boolean"].includes(String(schema.type));
  const mayBeTemplate = schema["x-expression"] && schema.type !== "string";
  if (isScalar && !mayBeTemplate) return <ScalarField {...{ schema, field, value, onChange }} />;
  return <ValueField {...field} {...{ value, onChange }} rows={path.length === 0 ? 4 : 1} />;
}

type GroupProps = Omit<PartProps, "schema"> & { schema: Schema; field: FieldProps };

function Fields({ schema, field, value, onChange, ...rest }: GroupProps): ReactNode {
  const [object, isNested] = [isRecord(value) ? value : {}, rest.path.length > 0];
  function change(name: string, part: unknown): void {
    if (!isNested || rest.isRequired) return onChange(withField(object, name, part));
    // An optional group begins with what its untouched fields show, and is left out again once it is cleared.
    const blank = initialValue({ ...schema, default: undefined }, rest.root) as object;
    const next = withField(value === undefined ? blank : object, name, part);
    const isCleared = part === undefined && ["{}", JSON.stringify(blank)].includes(JSON.stringify(next));
    onChange(isCleared ? undefined : next);
  }
  const fields = Object.entries(schema.properties ?? {}).map(([name, part]) => (
    <Part
      {...rest}
      key={name}
      schema={part}
      label={inWords(name)}
      path={[...rest.path, name]}
      isRequired={(!isNested || value !== undefined) && schema.required?.includes(name) === true}
      value={Object.hasOwn(object, name) ? object[name] : undefined}
      onChange={(next) => change(name, next)}
    />
  ));
  return isNested ? <Group {...field}>{fields}</Group> : fields;
}

function Items({ schema, field, value, onChange, ...rest }: GroupProps): ReactNode {
  const items: unknown[] = Array.isArray(value) ? value : [];
  return (
    <Group {...field}>
      {items.map((item, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: an item is nothing but its place
        <div key={index} className="item">
          <Part
            {...rest}
            schema={schema.items}
            label={`${field.label} ${index + 1}`}
            path={[...rest.path, String(index)]}
            isRequired
            value={item}
            onChange={(next) => onChange(items.with(index, next))}
          />
          <Button
            look="quiet"
            icon={X}
            label={`Remove ${field.label} ${index + 1}`}
            onClick={() => onChange(items.toSpliced(index, 1))}
          />
        </div>
      ))}
      <Button
        icon={Plus}
        aria-label={`Add to ${field.label}`}
        onClick={() => onChange([...items, initialValue(schema.items, rest.root)])}
      >
        Add
      </Button>
    </Group>
  );
}

function Group({ label, hint, fault, children }: FieldProps & { children: ReactNode }): ReactNode {
  return (
    <fieldset className="group">
      <legend>{label}</legend>
      {children}
      <small className={fault ? "fault" : ""}>{fault ?? hint}</small>
    </fieldset>
  );
}
