/**
 * What the released report of exports, commands, settings or metrics has, and the current one has lost. Whatever was
 * there must still be there, and the same, except for the few keys below.
 */
export function breaksInReport(released, current, path: string[] = []): string[] {
  const key = path.at(-1);
  const broken = (what: string) => [`${path.join(" > ")}: ${what}`];
  const changed = () => broken(`was ${JSON.stringify(released)}, is now ${JSON.stringify(current)}`);

  if (key === "required") return current && !released ? broken("is new") : [];
  if (key === "conflicts") return lacking(current ?? [], released ?? []).flatMap((it) => broken(`now has ${it}`));
  if (released === undefined) return current?.required ? broken("is new, and required") : [];
  if (current === undefined) return broken("was removed");
  if (key === "least") return current > released ? changed() : [];
  if (key === "most") return current < released ? changed() : [];
  if (key === "accepts") return breaksInReport(released.split(" "), current.split(" "), [...path, "values"]);
  if (Array.isArray(released)) return lacking(released, current).flatMap((it) => broken(`${it} was removed`));
  if (typeof released !== "object") return released === current ? [] : changed();

  return Object.keys({ ...released, ...current })
    .filter((name) => !(current.acceptsAnyText && ["accepts", "numbers", "milliseconds"].includes(name)))
    .flatMap((name) => breaksInReport(released[name], current[name], [...path, name]));
}

function lacking(wanted: unknown[], had: unknown[]) {
  return wanted.filter((item) => !had.includes(item));
}
