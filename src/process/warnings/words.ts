import { quote } from "../../common/errors.js";

const MAX_LISTED = 8;

/** Such as `"a", "b" and "c"`. */
export function listed(names: readonly string[], conjunction: "and" | "or" = "and"): string {
  const shown = names.slice(0, MAX_LISTED).map(quote);
  const last = names.length > MAX_LISTED ? `${names.length - MAX_LISTED} more` : shown.pop();
  return shown.length > 0 ? `${shown.join(", ")} ${conjunction} ${last}` : (last ?? "");
}
