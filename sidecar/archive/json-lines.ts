/** About how many characters are made at a time. */
const CHUNK = 256 * 1024;

/** Values as JSON Lines, in chunks. A long text is escaped a slice at a time, so that it holds up nobody. */
export function* jsonLinesOf(values: readonly object[]): Generator<string, void> {
  let chunk = "";
  for (const value of values) {
    for (const piece of piecesOf(value)) {
      chunk += piece;
      if (chunk.length < CHUNK) continue;
      yield chunk;
      chunk = "";
    }
    chunk += "\n";
  }
  if (chunk) yield chunk;
}

function* piecesOf(value: unknown): Generator<string, void> {
  if (!hasLongText(value)) {
    yield JSON.stringify(value);
  } else if (typeof value === "string") {
    yield '"';
    // The halves of a surrogate pair that is cut are both escaped, and so read as a pair again.
    for (let at = 0; at < value.length; at += CHUNK) yield JSON.stringify(value.slice(at, at + CHUNK)).slice(1, -1);
    yield '"';
  } else {
    const fields = Object.entries(value as object).filter(([, field]) => field !== undefined);
    for (const [index, [name, field]] of fields.entries()) {
      yield `${index === 0 ? "{" : ","}${JSON.stringify(name)}:`;
      yield* piecesOf(field);
    }
    yield "}";
  }
}

/** No payload lies in a list. */
function hasLongText(value: unknown): boolean {
  if (typeof value === "string") return value.length > CHUNK;
  return typeof value === "object" && value !== null && !Array.isArray(value) && Object.values(value).some(hasLongText);
}
