// JSON may hold integers of any length, but a JavaScript number holds only those up to 2^53 exactly. A long id that is
// rounded names something else.

const LONG_INTEGER = /^-?\d{16,}$/;
const QUOTE_OR_NUMBER = /"|-?\d[\d.e+-]*/gi;

/** For what other systems send. It goes by size alone, so that the ids of one API all have the same type. */
export function isUnsafe(token: string): boolean {
  return LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token));
}

/** For what JavaScript may have written, so that a number such as 1e20 comes back as it went. */
export function wouldBeRounded(token: string): boolean {
  return isUnsafe(token) && String(Number(token)) !== token;
}

/** The first number in a JSON text that reading it would change. */
export function inexactNumberIn(json: string): string | undefined {
  for (const [token] of numbersIn(json)) if (!Number.isFinite(Number(token)) || wouldBeRounded(token)) return token;
  return undefined;
}

export function tooLargeToStayExact(token: string): string {
  return `The number ${token.length > 40 ? `${token.slice(0, 40)}…` : token} is too large to stay exact. Put it in quotes.`;
}

/** Reads JSON. A long integer becomes a string of its digits. */
export function parseKeepingDigits(json: string, isLong = isUnsafe): unknown {
  // First as it is, since quotes could make JSON of what is none.
  const value: unknown = JSON.parse(json);
  if (!/\d{16}/.test(json)) return value;
  let [quoted, position] = ["", 0];
  for (const [token, index] of numbersIn(json)) {
    if (!isLong(token)) continue;
    quoted += `${json.slice(position, index)}"${token}"`;
    position = index + token.length;
  }
  return position === 0 ? value : JSON.parse(quoted + json.slice(position));
}

export function* numbersIn(json: string): Generator<[token: string, index: number]> {
  const tokens = new RegExp(QUOTE_OR_NUMBER);
  for (let token = tokens.exec(json); token; token = tokens.exec(json)) {
    if (token[0] === '"') tokens.lastIndex = endOfString(json, tokens.lastIndex);
    else yield [token[0], token.index];
  }
}

/** Not by a pattern, which would run out of stack on a string of megabytes. */
function endOfString(json: string, from: number): number {
  let at = from;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}
