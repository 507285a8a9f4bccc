// Text that was meant as an expression, but is used as it is written.

import { quote } from "../../common/errors.js";
import { holdsExpression } from "../expressions/templates.js";
import type { Text } from "./uses.js";
import type { Warnings } from "./warning.js";

const READ = String.raw`(?:input|vars|steps|data|item)(?:\.\w+){1,20}`;
/** The placeholders of other template languages: `{{ input.a }}`, `{input.a}`, `$input.a` and `$(input.a)`. */
const FOREIGN = new RegExp(String.raw`\{\{ ?(${READ}|input|item|data) ?\}\}|(?<!\$)\{(${READ})\}|\$\(?(${READ})`);
/** A file's name, such as `input.csv`, is no expression. */
const BARE = new RegExp(String.raw`^(?!.*\.(?:csv|json|xml|txt|pdf|ya?ml|zip|html?)$)${READ}(?: [-+*/] [\w.]+)*$`);

export function* textWarnings(texts: readonly Text[]): Warnings {
  for (const { text, path, readAs } of texts) {
    const message =
      readAs === "literal" ? literalProblem(text, path) : readAs === "template" && templateProblem(text, path);
    if (message) yield { code: "plain-text", path, message };
  }
}

function literalProblem(text: string, [, , , setting]: Text["path"]): string | undefined {
  if (!holdsExpression(text)) return undefined;
  const mend =
    setting === "schema"
      ? 'Put values into "title", "description" or "data".'
      : 'Write the value out, or choose between steps with a "switch".';
  return `The setting ${quote(String(setting))} is taken as it is written, so ${quote(text)} is not evaluated. ${mend}`;
}

function templateProblem(text: string, path: Text["path"]): string | undefined {
  const foreign = FOREIGN.exec(text);
  // Events are often named like "item.added".
  const isBare = path.at(-1) !== "event" && text.length < 200 && BARE.test(text);
  const source = foreign?.slice(1).find((group) => group !== undefined) ?? (isBare ? text : undefined);
  return source && `${quote(foreign?.[0] ?? text)} is plain text here. For the value, write ${quote(`\${${source}}`)}.`;
}
