import { z } from "zod";
import { InvalidArgumentError } from "../../common/errors.js";
import type { JsonSchema } from "../../triggers/forms.js";
import { type CatalogEntry, type CatalogFunction, EXPRESSION_MARK, endingsOf, propertiesOf } from "../catalog.js";
import { INPUT, RUN } from "../definition.js";
import { listFaults, shapeFaults } from "../shape.js";
import type { Call, StepKind, StepMode } from "../step-kind.js";

export interface BuiltIn extends StepKind {
  readonly entry: CatalogEntry;
  readonly settings: z.ZodObject;
  readonly needsOneOf: readonly string[] | undefined;
}

interface Description<Shape extends z.ZodRawShape>
  extends Pick<CatalogEntry, "type" | "title" | "description" | "outcomesFrom" | "anyOutcome">,
    Pick<StepKind, "isFatal" | "loops"> {
  category: "Data" | "Flow" | "Waiting" | "Calls" | "HTTP";
  /** As they are once their expressions have been evaluated. */
  settings: Shape;
  /** Optional settings, of which at least one must be given. */
  needsOneOf?: (keyof Shape & string)[];
  inputs?: JsonSchema;
  outputs?: JsonSchema;
  /** The description of each, beside the result and the error. */
  outcomes?: Record<string, string>;
  moreFunctions?: CatalogFunction[];
  mode?: StepMode;
  run(call: Call<z.output<z.ZodObject<Shape>>>): unknown;
}

export const ONE_INPUT: JsonSchema = { type: "object", properties: { [INPUT]: {} }, required: [INPUT] };

/** An id is often a number, which stands for its digits. */
export const correlationIdShape = z.union([z.string().min(1), z.number()], "Expected a text or a number");

/** A setting that is written as one expression, whose value must fit the shape. */
export function expression<Shape extends z.ZodType>(shape: Shape, description: string): Shape {
  return shape.meta({ description, [EXPRESSION_MARK]: "expression" });
}

/** A setting whose strings may hold expressions. */
export function template<Shape extends z.ZodType>(shape: Shape, description: string): Shape {
  return shape.meta({ description, [EXPRESSION_MARK]: "template" });
}

export function builtIn<Shape extends z.ZodRawShape>(given: Description<Shape>): BuiltIn {
  const { settings: shape, inputs = ONE_INPUT, outputs = {}, outcomes = {}, moreFunctions = [], ...rest } = given;
  const { run, mode = "work", isFatal, loops, needsOneOf, ...described } = rest;
  const settings = z.strictObject(shape);
  const main = { name: RUN, inputs, outputs };
  const entry: CatalogEntry = {
    ...described,
    config: configOf(settings),
    functions: [main, ...moreFunctions],
    outcomes: [...Object.entries(outcomes).map(([name, description]) => ({ name, description })), ...endingsOf(main)],
  };
  function readSettings(values: Record<string, unknown>): unknown {
    const { success, data } = settings.safeParse(values);
    if (success) return data;
    throw new InvalidArgumentError(`Its settings do not fit. ${listFaults(shapeFaults(settings, values))}`);
  }
  return { entry, settings, needsOneOf, mode, isFatal, loops, readSettings, run };
}

/** The settings as an author writes them, where an expression is a string. */
function configOf(settings: z.ZodObject): JsonSchema {
  const { $schema: _, ...schema } = z.toJSONSchema(settings, { io: "input" });
  const properties = Object.entries(propertiesOf(schema)).map(([name, property]) => {
    const { description, [EXPRESSION_MARK]: mark } = property;
    return [name, mark === "expression" ? { type: "string", description, [EXPRESSION_MARK]: mark } : property];
  });
  return { ...schema, properties: Object.fromEntries(properties) };
}
