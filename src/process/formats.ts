import { Document, parse, parseDocument, visit } from "yaml";
import { checkChoice } from "../common/checks.js";
import { InvalidArgumentError, messageOf } from "../common/errors.js";
import type { ProcessDefinition } from "./definition.js";
import { withFiniteRetries } from "./retry-policies.js";
import { roundedIntegerFaults } from "./rounded-integers.js";
import { definitionShape, listFaults, shapeFaults } from "./shape.js";

/** Reads YAML or JSON. It checks the shape alone, so a draft with a dangling edge can still be opened. */
export function parseDefinition(text: string): ProcessDefinition {
  const value = parseText(text);
  const rounded = /\d{16}|0[xo]/.test(text) ? roundedIntegerFaults(parseDocument(text, { logLevel: "error" })) : [];
  const faults = [...shapeFaults(definitionShape, value), ...rounded];
  if (faults.length > 0) throw new InvalidArgumentError(`This is no process definition. ${listFaults(faults)}`);
  return withFiniteRetries(value as ProcessDefinition);
}

/** Writes a definition as JSON or YAML. `parseDefinition` reads the same definition back. */
export function formatDefinition(definition: ProcessDefinition, format: "json" | "yaml"): string {
  if (checkChoice("format", format, ["json", "yaml"]) === "json") return `${JSON.stringify(definition, null, 2)}\n`;
  const document = new Document(definition, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, scalar) {
      // Without quotes, it would be read as the key that merges one map into another.
      if (scalar.value === "<<") scalar.type = "QUOTE_DOUBLE";
    },
  });
  return document.toString({ lineWidth: 0 });
}

function parseText(text: string): unknown {
  try {
    return parse(text.replace(/^\ufeff/, ""), { merge: true, logLevel: "error" });
  } catch (cause) {
    throw new InvalidArgumentError(`The definition is neither YAML nor JSON: ${messageOf(cause)}`, { cause });
  }
}
