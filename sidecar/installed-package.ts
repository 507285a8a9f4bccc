import { dirname, join } from "node:path";
import { UnavailableError } from "../src/common/errors.js";

// Not imported, or a bundler would follow these calls, and take in what must stay a file of its own.
const { createRequire } = process.getBuiltinModule("node:module");

/** The path of a file in the installed package, also when this code has been copied into a bundle. */
export function installedFile(path: string): string {
  // A CommonJS bundle has an empty `import.meta`.
  const here = import.meta.url ?? __filename;
  try {
    return join(dirname(createRequire(here).resolve("perdure/package.json")), path);
  } catch (cause) {
    throw new UnavailableError(
      'The sidecar needs files that no bundle can hold. Install the package "perdure" beside the bundle.',
      { cause },
    );
  }
}

/** A `require` that finds the dependencies of the installed package. */
export function installedRequire(): NodeJS.Require {
  return createRequire(installedFile("package.json"));
}
