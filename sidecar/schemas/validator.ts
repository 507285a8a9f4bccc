import { Ajv, type ErrorObject, type Options, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { LRUCache } from "lru-cache";
import { InvalidArgumentError, messageOf } from "../../src/common/errors.js";
import { isUnsafe, numbersIn } from "../../src/common/exact-numbers.js";
import { linearPattern } from "../../src/patterns/linear-pattern.js";
import type { JsonSchema } from "../../src/triggers/forms.js";
import { UNIQUE_ITEMS } from "./unique-items.js";

export interface Violation {
  readonly path: readonly string[];
  readonly message: string;
}

/** A value to check against a schema. Both are JSON. */
export interface Check {
  readonly schema: string;
  readonly value: string | undefined;
  /** The fields of an HTML form are all text. This turns them into what the schema asks for. */
  readonly coerces: boolean;
}

export interface Verdict {
  readonly violations: readonly Violation[];
  /** The value after coercion. */
  readonly value: string | undefined;
}

export const MAX_VIOLATIONS = 100;

const OPTIONS: Options = {
  allErrors: true,
  // Keywords that it does not know are left for a UI to read.
  strict: false,
  logger: false,
  ownProperties: true,
  multipleOfPrecision: 9,
  // These keep the generated code in proportion to the schema.
  inlineRefs: 8,
  loopEnum: 16,
  loopRequired: 16,
};

const metaCheckers = new Map<string, Pick<Ajv, "validateSchema">>();
const compiled = new LRUCache<string, ValidateFunction>({
  max: 500,
  maxSize: 2 ** 23,
  sizeCalculation: (_, key) => key.length,
});

/** It takes as long as it takes. The sidecar calls `runCheck`, which knows when that is too long for its own thread. */
export function validate({ schema, value, coerces }: Check): Verdict {
  const fits = validatorOf(schema, coerces);
  const data: unknown = value === undefined ? undefined : JSON.parse(value);
  try {
    if (fits(data)) return coerces ? coerced(JSON.stringify(data), value) : { violations: [], value };
  } catch (cause) {
    throw new InvalidArgumentError(`The data cannot be checked against its schema: ${messageOf(cause)}`, { cause });
  }
  const violations = (fits.errors ?? []).slice(0, MAX_VIOLATIONS).map(toViolation);
  fits.errors = null;
  return { violations, value };
}

/** Digits that were typed as text must not become another number. */
function coerced(value: string | undefined, given = ""): Verdict {
  const typed = new Set(given.match(/\d{16,}/g));
  const isRounded = [...numbersIn(value ?? "")].some(
    ([token]) => isUnsafe(token) && !typed.has(token.replace("-", "")),
  );
  return {
    violations: isRounded ? [{ path: [], message: "has a number that is too large to stay exact" }] : [],
    value,
  };
}

/** Throws if the schema is not valid. */
export function validatorOf(schema: string, coerces: boolean): ValidateFunction {
  const key = `${coerces} ${schema}`;
  const fits = compiled.get(key) ?? compile(JSON.parse(schema), coerces);
  compiled.set(key, fits);
  return fits;
}

/** The part of compiling that takes linear time. It finds no dangling `$ref` and no faulty pattern. */
export function checkKeywords({ $schema, $async: _, ...schema }: JsonSchema, allErrors: boolean): void {
  const key = `${allErrors} ${isDraft7($schema)}`;
  const checker = metaCheckers.get(key) ?? newAjv($schema, { allErrors });
  metaCheckers.set(key, checker);
  explained(() => checker.validateSchema(schema, true));
}

/** Each schema has a compiler of its own, so that no `$id` of one can reach another. */
function compile(given: JsonSchema, coerces: boolean): ValidateFunction {
  checkKeywords(given, true);
  const { $schema, $async: _, ...schema } = given;
  const regExp = Object.assign(toPattern, { code: "toPattern" });
  const options: Options = { meta: false, validateSchema: false, coerceTypes: coerces && "array", code: { regExp } };
  return explained(() => formats.default(newAjv($schema, options)).compile(schema));
}

function newAjv(dialect: unknown, options: Options): Ajv {
  const ajv = new (isDraft7(dialect) ? Ajv : Ajv2020)({ ...OPTIONS, ...options });
  return ajv.removeKeyword("uniqueItems").addKeyword(UNIQUE_ITEMS);
}

function isDraft7(dialect: unknown): boolean {
  return /draft-0[67]/.test(String(dialect));
}

/** Ajv tells two patterns apart by their `toString`. */
function toPattern(source: string): { test(text: string): boolean; toString(): string } {
  const native = new RegExp(source, "u");
  const { test } = linearPattern(source, "u") ?? { test: (text: string) => native.test(text) };
  return { test, toString: () => source };
}

function explained<T>(work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new InvalidArgumentError(`The form's schema is no valid JSON Schema: ${messageOf(cause)}`, { cause });
  }
}

function toViolation({ instancePath, params, message = "is not valid" }: ErrorObject): Violation {
  const path = instancePath
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  const extra = params.additionalProperty ?? params.unevaluatedProperty;
  if (extra !== undefined) return { path: [...path, extra], message: "is not expected" };
  return params.missingProperty === undefined
    ? { path, message }
    : { path: [...path, params.missingProperty], message: "is required" };
}
