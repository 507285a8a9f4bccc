// The expressions and templates in a process definition. This file lists the languages that they can be written in.

import { checkChoice } from "../../common/checks.js";
import { cel } from "./cel.js";
import type { ExpressionLanguage } from "./language.js";

const LANGUAGES = { cel } satisfies Record<string, ExpressionLanguage>;

export function languageNamed(name = "cel"): ExpressionLanguage {
  return LANGUAGES[checkChoice("language", name, Object.keys(LANGUAGES) as (keyof typeof LANGUAGES)[])];
}
