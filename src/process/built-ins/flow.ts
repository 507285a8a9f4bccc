import { z } from "zod";
import { isEncoded } from "../../common/encoded-value.js";
import { NonRetryableError } from "../../common/errors.js";
import { ERROR, RESULT } from "../definition.js";
import { toText } from "../expressions/templates.js";
import { builtIn, expression, ONE_INPUT, template } from "./built-in.js";

export const COLLECT = "collect";
const DEFAULT = "default";
const MAX_LOG_LENGTH = 4_096;

const caseName = z
  .string()
  .min(1)
  .refine((name) => ![RESULT, ERROR, DEFAULT].includes(name), "This name is taken by an event of the step itself");

export const FLOW_STEPS = [
  builtIn({
    type: "set",
    title: "Set variables",
    description: "Gives variables new values. All are computed before any is set.",
    category: "Data",
    settings: { variables: template(z.record(z.string(), z.unknown()), "The new value of each variable.") },
    run({ settings, setVariables, data }) {
      setVariables(settings.variables);
      return data;
    },
  }),
  builtIn({
    type: "log",
    title: "Log",
    description: "Writes a line to the log.",
    category: "Data",
    settings: {
      message: template(z.unknown(), "What to write."),
      level: z.enum(["debug", "info", "warn", "error"]).default("info"),
    },
    run({ log, settings: { level, message }, data }) {
      log(level, toText(message).slice(0, MAX_LOG_LENGTH));
      return data;
    },
  }),
  builtIn({
    type: "if",
    title: "If",
    description: "Passes its input on by one of two events.",
    category: "Flow",
    settings: { condition: expression(z.boolean(), "What decides.") },
    outcomes: { yes: "The condition holds.", no: "It does not." },
    run({ settings, emit, data }) {
      emit(settings.condition ? "yes" : "no", data);
      return data;
    },
  }),
  builtIn({
    type: "switch",
    title: "Switch",
    description: "Passes its input on by the event that a value names.",
    category: "Flow",
    settings: {
      value: expression(z.unknown(), "It is compared with the cases as text."),
      cases: z.array(caseName).min(1).describe("Each is an event of the step."),
    },
    outcomes: { [DEFAULT]: "The value is none of the cases." },
    outcomesFrom: "cases",
    run({ settings: { value, cases }, emit, data }) {
      emit(cases.includes(toText(value)) ? toText(value) : DEFAULT, data);
      return data;
    },
  }),
  builtIn({
    type: "while",
    title: "While",
    description: "Runs what follows `body` again and again, for as long as a condition holds.",
    category: "Flow",
    settings: { condition: expression(z.boolean(), "It is evaluated before each iteration.") },
    outcomes: { body: "Begins an iteration." },
    loops: "open",
    run({ settings, loop, data }) {
      if (settings.condition) loop().iterate("body", data);
      return data;
    },
  }),
  builtIn({
    type: "forEach",
    title: "For each",
    description: "Runs what follows `item` for each item. Its result lists what the iterations sent to `collect`.",
    category: "Flow",
    settings: {
      items: expression(z.array(z.unknown()), "The list."),
      concurrency: z.int().min(1).max(1_000).default(1).describe("How many iterations are under way at once."),
    },
    outputs: { type: "array" },
    outcomes: { item: "Begins an iteration, with the item as its data." },
    loops: "list",
    moreFunctions: [{ name: COLLECT, inputs: ONE_INPUT, outputs: {} }],
    run({ settings: { items, concurrency }, loop }) {
      const control = loop();
      while (control.begun < items.length && control.open < concurrency) control.iterate("item", items[control.begun]);
      return control.open > 0 ? undefined : items.map((_, index) => control.collected[index] ?? null);
    },
  }),
  builtIn({
    type: "fork",
    title: "Fork",
    description: "Passes its input on along all of its edges, which then run in parallel.",
    category: "Flow",
    settings: {},
    run: ({ data }) => data,
  }),
  builtIn({
    type: "join",
    title: "Join",
    description: "Waits for all of the parameters that its edges name, or for any. Its result holds them by name.",
    category: "Flow",
    settings: {},
    inputs: { type: "object", additionalProperties: true },
    outputs: { type: "object" },
    // JSON would drop a parameter without a value, so it would be there only until the next continue-as-new.
    run: ({ args }) => Object.fromEntries(Object.entries(args).map(([name, value]) => [name, value ?? null])),
  }),
  builtIn({
    type: "fail",
    title: "Fail",
    description: "Ends the process as failed.",
    category: "Flow",
    settings: {
      message: template(z.string(), "Why."),
      errorType: z.string().min(1).default("ProcessError").describe("For callers to tell failures apart."),
    },
    isFatal: true,
    run({ settings: { message, errorType } }) {
      // Text from a caller must not pass for an encoded message, which a parent's worker would decode.
      const plain = isEncoded(message) ? message.trimStart() : message;
      throw Object.assign(new NonRetryableError(plain), { name: errorType });
    },
  }),
];
