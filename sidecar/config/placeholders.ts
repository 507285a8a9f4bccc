import { InvalidArgumentError } from "../../src/common/errors.js";

/** `${NAME}` in any of its forms, or a whole value of `$NAME`, `$(NAME)` or `%NAME%`. */
const PLACEHOLDER = /\$\{[^{}]*\}|\$\{\{|^\s*(\$[A-Z_][A-Z\d_]*|\$\([A-Z_][A-Z\d_]*\)|%[A-Z_][A-Z\d_]*%)\s*$/;

export const NO_SUBSTITUTION = "Variables are not substituted in this file. Write the whole value as { fromEnv: NAME }";

/** Left as it is, a placeholder would become the value, and an API key that anyone who reads the file knows. */
export function checkNoPlaceholders(tree: unknown, where: string): void {
  // Aliases can make a cycle.
  const seen = new Set<object>();
  const check = (value: unknown, path: string[]): void => {
    // The message shows none of the value, which may be a secret after all.
    if (typeof value === "string" && PLACEHOLDER.test(value)) {
      throw new InvalidArgumentError(
        `${path.join(".") || "The text"}${where} holds a placeholder such as \${NAME}. ${NO_SUBSTITUTION}. ` +
          "Text that is meant as it stands can come from a variable in the same way.",
      );
    }
    if (typeof value !== "object" || value === null || seen.has(value)) return;
    seen.add(value);
    for (const [key, part] of Object.entries(value)) check(part, Array.isArray(value) ? path : [...path, key]);
  };
  check(tree, []);
}
