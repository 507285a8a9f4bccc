import { z } from "zod";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { BUILT_INS } from "../../src/process/built-ins/index.js";
import type { CatalogEntry } from "../../src/process/catalog.js";
import { listFaults, shapeFaults } from "../../src/process/shape.js";

export const BUILT_IN_STEPS: readonly CatalogEntry[] = [...BUILT_INS.values()].map(({ entry }) => entry);

const schema = z.looseObject({
  properties: z.record(z.string(), z.unknown()).optional(),
  required: z.array(z.string()).optional(),
});

const catalogShape = z.array(
  z.looseObject({
    type: z.string().min(1),
    title: z.string(),
    category: z.string(),
    config: schema,
    functions: z.array(z.looseObject({ name: z.string(), inputs: schema, outputs: schema })),
    outcomes: z.array(z.looseObject({ name: z.string() })),
  }),
);

/** Checks a list of entries that has come from a file or from a worker. */
export function checkCatalog(what: string, value: unknown): CatalogEntry[] {
  const faults = shapeFaults(catalogShape, value).slice(0, 10);
  if (faults.length > 0) throw new InvalidArgumentError(`${what} is no list of steps. ${listFaults(faults)}`);
  return value as CatalogEntry[];
}
