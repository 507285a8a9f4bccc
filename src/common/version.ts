/** As in package.json, which a bundled application does not have. A test keeps the two the same. */
export const VERSION = "0.2.0";
