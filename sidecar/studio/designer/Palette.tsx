import { type ReactNode, useState } from "react";
import { STEP_TYPE } from "../graph/Graph.js";
import { iconOf } from "../graph/icons.js";
import type { Catalog } from "../graph/ports.js";

/** A step is dragged onto the graph, or added with a click or a key. */
export function Palette({ catalog, onAdd }: { catalog: Catalog; onAdd(type: string): void }): ReactNode {
  const [search, setSearch] = useState("");
  const found = [...catalog.values()].filter(({ type, title }) =>
    `${type} ${title}`.toLowerCase().includes(search.toLowerCase()),
  );
  return (
    <aside className="palette" aria-label="Steps">
      <input
        type="search"
        aria-label="Find a type of step"
        placeholder="Find a step"
        value={search}
        onChange={({ target }) => setSearch(target.value)}
      />
      {[...Map.groupBy(found, ({ category }) => category)].map(([category, entries]) => (
        <section key={category} data-category={category}>
          <h3>{category}</h3>
          {entries.map(({ type, title, description }) => {
            const Icon = iconOf(type);
            return (
              <button
                key={type}
                type="button"
                title={description}
                draggable
                onDragStart={({ dataTransfer }) => dataTransfer.setData(STEP_TYPE, type)}
                onClick={() => onAdd(type)}
              >
                <Icon className="emblem" />
                {title}
              </button>
            );
          })}
        </section>
      ))}
      {found.length === 0 && <p className="muted">No step matches.</p>}
    </aside>
  );
}
