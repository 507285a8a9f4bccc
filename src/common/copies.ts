// One process may hold several copies of this package: its CommonJS build beside its ES modules, one in each of a
// framework's bundles, or two installed versions. This is how they know of each other.

import { VERSION } from "./version.js";

type Class = abstract new (...args: never[]) => object;

const isOrdinaryInstance = Function.prototype[Symbol.hasInstance];

/**
 * Makes `instanceof` hold for another copy's instances of these classes, and gives each class back the name that a
 * minifier may have taken. Their subclasses behave as ever.
 */
export function recognizeAcrossCopies(classes: Record<string, Class>): void {
  for (const [name, type] of Object.entries(classes)) {
    const brand = Symbol.for(`perdure.class.${name}`);
    Object.defineProperty(type.prototype, brand, { value: true });
    Object.defineProperty(type, "name", { value: name });
    Object.defineProperty(type, Symbol.hasInstance, {
      value(this: Class, value: unknown): boolean {
        if (this !== type) return isOrdinaryInstance.call(this, value);
        return typeof value === "object" && value !== null && brand in value;
      },
    });
  }
}

/** The one value of this name in the process. Another version has its own, since it may have another shape. */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(`perdure@${VERSION}.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}
