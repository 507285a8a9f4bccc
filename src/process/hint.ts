import { closest, distance } from "fastest-levenshtein";
import { quote } from "../common/errors.js";

const MAX_CHOICES = 20;

/** What to tell someone who has named a thing that is not there. */
export function hint(wrong: string, choices: readonly string[]): string {
  if (choices.length === 0 || choices.length > 1_000) return "";
  const inOtherCase = choices.find((choice) => choice.toLowerCase() === wrong.toLowerCase());
  if (inOtherCase) return ` Did you mean ${quote(inOtherCase)}?`;
  const nearest = wrong.length > 64 ? undefined : closest(wrong, choices as string[]);
  if (nearest && distance(wrong, nearest) <= Math.min(2, wrong.length / 2)) return ` Did you mean ${quote(nearest)}?`;
  return choices.length > MAX_CHOICES ? "" : ` There are: ${choices.join(", ")}.`;
}
