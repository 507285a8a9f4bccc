import fc from "fast-check";

fc.configureGlobal({ seed: Number(process.env.SEED ?? 1), numRuns: 300 });

const awkward = fc.constantFrom("\0", "\t", "\n", "\x1b", "\x85", "\ufeff", "\ud800", "\udfff", '"', "\\", " ", "🎉");

/** Any string, also one that is not valid Unicode. */
export const anyText = fc.string({
  unit: fc.oneof(awkward, fc.string({ unit: "binary", minLength: 1, maxLength: 1 })),
});
export const text = anyText.map((value) => value.toWellFormed());
export const name = text.map((value) => value.replace(/\p{Cc}/gu, "")).filter((value) => value !== "");
