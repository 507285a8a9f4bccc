// The conformance data of the CEL specification, as cases that any evaluator can be run against.
import { type CelValue, celList, celMap, celUint, isCelList, isCelMap, isCelType, isCelUint } from "@bufbuild/cel";
import { tests } from "@bufbuild/cel-spec/testdata/conformance.js";

export interface Case {
  name: string;
  section: string;
  expr: string;
  isChecked: boolean;
  bindings: Map<string, CelValue>;
  /** As `show` gives it, or "error". */
  expected: string;
}

// biome-ignore lint/suspicious/noExplicitAny: the data has no types
type Json = any;

/** Definitions have JSON and no protocol buffers, so they have no messages, enums or packages either. */
const NEEDS_PROTOBUF =
  /TestAllTypes|TestRequired|Enum\b|google\.protobuf\.\w+\s*\{|objectValue|"container"|"checkOnly"/;

function casesIn(suite: Json, path: string[]): Json[] {
  const own = (suite.tests ?? []).map(({ original }: Json) => ({ ...original, path: [...path, original.name] }));
  return [...own, ...(suite.suites ?? []).flatMap((inner: Json) => casesIn(inner, [...path, inner.name]))];
}

const all = casesIn(tests, []);
export const TOTAL = all.length;

export const CASES: Case[] = all
  .filter((test) => !NEEDS_PROTOBUF.test(JSON.stringify(test)))
  .map(({ path, expr, disableCheck, bindings = {}, evalError, value, typedResult }) => ({
    name: path.join("/"),
    section: path[0],
    expr,
    isChecked: !disableCheck,
    bindings: new Map(Object.entries<Json>(bindings).map(([name, bound]) => [name, toValue(bound.value)])),
    expected: evalError ? "error" : show(toValue(value ?? typedResult?.result ?? { boolValue: true })),
  }));

function toValue(json: Json): CelValue {
  if ("int64Value" in json) return BigInt(json.int64Value);
  if ("uint64Value" in json) return celUint(BigInt(json.uint64Value));
  if ("doubleValue" in json) return Number(json.doubleValue);
  if ("bytesValue" in json) return new Uint8Array(Buffer.from(json.bytesValue, "base64"));
  if ("typeValue" in json) return { typeName: json.typeValue } as never;
  if ("listValue" in json) return celList((json.listValue.values ?? []).map(toValue));
  if ("mapValue" in json) {
    return celMap(new Map((json.mapValue.entries ?? []).map(({ key, value }: Json) => [toValue(key), toValue(value)])));
  }
  return json.stringValue ?? json.boolValue ?? null;
}

/** The value with its type. */
export function show(value: Json): string {
  if (isCelUint(value)) return `uint ${value.value}`;
  if (isCelList(value)) return `[${Array.from(value, show).join()}]`;
  if (isCelMap(value))
    return `{${Array.from(value, (entry) => entry.map(show).join(":"))
      .sort()
      .join()}}`;
  if (value instanceof Uint8Array) return `bytes ${Buffer.from(value).toString("hex")}`;
  if (isCelType(value) || value?.typeName) return `type ${value.typeName ?? value.name}`;
  return `${typeof value} ${value}`;
}

export function outcomeOf(evaluate: () => unknown): string {
  try {
    return show(evaluate());
  } catch {
    return "error";
  }
}
