// Values that an `http` step would encode a second time.

import { quote } from "../../common/errors.js";
import { inspect } from "../expressions/inspect.js";
import { split } from "../expressions/templates.js";
import { isUrlEncode } from "../expressions/urls.js";
import type { Flow } from "./flow.js";
import { occurrencesIn } from "./terms.js";
import { sourcesInTemplate, type Text } from "./uses.js";
import type { Warnings } from "./warning.js";

export function* urlWarnings(flow: Flow, texts: readonly Text[]): Warnings {
  for (const { text, path, site } of texts) {
    if (site.at !== "step" || flow.steps.get(site.step)?.type !== "http") continue;
    const sources = sourcesInTemplate(text);
    if (sources.length === 0) continue;
    const encoded = path[3] === "query" ? sources : path[3] === "url" ? encodedInUrl(text) : [];
    for (const source of encoded.filter(callsUrlEncode)) {
      const message = `The step encodes the value of ${quote(source)} itself, so it is encoded twice. Leave out url.encode.`;
      yield { code: "bad-setting", path, message };
    }
  }
}

/** The expressions that are sure to stand in the path or the query. One that is a call of url.encode is left as it is. */
function encodedInUrl(url: string): string[] {
  const parts = split(url);
  const first = parts.findIndex((part) => typeof part === "string" && /[/?#]/.test(part.replace("://", "")));
  const later = first < 0 ? [] : parts.slice(first);
  return later.flatMap((part) => (typeof part === "string" || isUrlEncode(inspect(part.source)) ? [] : part.source));
}

function callsUrlEncode(source: string): boolean {
  const term = inspect(source);
  return term !== undefined && occurrencesIn(term).some((found) => isUrlEncode(found.term));
}
