const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** The first number in a JSON text that reading it would change. A long id that is rounded names something else. */
export function inexactNumberIn(json: string): string | undefined {
  return json.match(STRING_OR_NUMBER)?.find(wouldChange);
}

function wouldChange(token: string): boolean {
  if (token.startsWith('"')) return false;
  return !Number.isFinite(Number(token)) || (/^-?\d{16,}$/.test(token) && String(Number(token)) !== token);
}
