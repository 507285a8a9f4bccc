const WIDTH = 120;

/** JSON with each small value on one line, so that a line of a diff says what it belongs to. */
export function formatJson(value: unknown): string {
  return `${format(JSON.parse(JSON.stringify(value)), "")}\n`;
}

function format(value: unknown, indent: string): string {
  const line = JSON.stringify(value, null, 1).replace(/\n */g, " ");
  if (typeof value !== "object" || value === null || indent.length + line.length <= WIDTH) return line;
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([key, item]) =>
    Array.isArray(value) ? inner + format(item, inner) : `${inner}${JSON.stringify(key)}: ${format(item, inner)}`,
  );
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  return `${open}\n${items.join(",\n")}\n${indent}${close}`;
}
