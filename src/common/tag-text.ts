// A tag as one text, such as "customer:acme". A backslash goes before a colon or a backslash in its key.

export const TAG_TEXT = /^((?:[^:\\]|\\.)+):(.+)$/s;

export function joinTag(key: string, value: string): string {
  return `${key.replace(/[:\\]/g, "\\$&")}:${value}`;
}

export function splitTag(text: string): { key: string; value: string } | undefined {
  const [, key, value] = TAG_TEXT.exec(text) ?? [];
  return key && value ? { key: key.replace(/\\([:\\])/g, "$1"), value } : undefined;
}
