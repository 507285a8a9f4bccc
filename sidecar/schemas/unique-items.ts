import type { FuncKeywordDefinition, SchemaValidateFunction } from "ajv";

const hasNoDuplicate: SchemaValidateFunction = (isWanted: boolean, items: unknown[]) => {
  const places = new Map<string, number>();
  for (const [place, item] of isWanted ? items.entries() : []) {
    const text = canonical(item);
    const first = places.get(text);
    if (first !== undefined) {
      const message = `must NOT have duplicate items (items ## ${first} and ${place} are identical)`;
      hasNoDuplicate.errors = [{ keyword: "uniqueItems", params: {}, message }];
      return false;
    }
    places.set(text, place);
  }
  return true;
};

/** In linear time. Ajv's own compares every item with every other. */
export const UNIQUE_ITEMS: FuncKeywordDefinition = {
  keyword: "uniqueItems",
  type: "array",
  schemaType: "boolean",
  validate: hasNoDuplicate,
};

/** The same for two values that are equal, in whichever order their fields are. */
function canonical(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  const fields = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${fields.map(([name, part]) => `${JSON.stringify(name)}:${canonical(part)}`)}}`;
}
