/**
 * The value of a claim, by its name or by a path with dots. The names along a path may hold dots themselves, as in
 * `resource_access.shop.flows.roles`. Other products want those dots escaped or quoted, so that is accepted too.
 */
export function claimAt(claims: object, path: string): unknown {
  const plain = path.replace(/\[["'](.*?)["']\]/g, ".$1").replace(/\\(?=\.)|"/g, "");
  return valueAt(claims, path) ?? valueAt(claims, plain);
}

function valueAt(node: unknown, path: string): unknown {
  if (typeof node !== "object" || node === null) return undefined;
  const child = (name: string): unknown => (Object.hasOwn(node, name) ? Reflect.get(node, name) : undefined);
  let value: unknown = child(path) ?? undefined;
  for (let dot = path.indexOf("."); value === undefined && dot >= 0; dot = path.indexOf(".", dot + 1)) {
    value = valueAt(child(path.slice(0, dot)), path.slice(dot + 1));
  }
  return value;
}
