import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createAesCodec } from "../../src/index.js";

const optionsOf = (id: string) => ({ keys: { [id]: Buffer.alloc(32, id).toString("base64") }, activeKey: id });
const BUILT_SDK = new URL("../../dist/src/index.js", import.meta.url);

export const codec = createAesCodec(optionsOf("one"));

/** A file for `--codec`, which exports `codec` or one with another key. */
export function codecModule(keyId = "one"): string {
  const folder = mkdtempSync(join(tmpdir(), "perdure-codec-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "codec.mjs");
  const options = JSON.stringify(optionsOf(keyId));
  writeFileSync(file, `import { createAesCodec } from "${BUILT_SDK}";\nexport default createAesCodec(${options});`);
  return file;
}

export function charge(_, { card }) {
  if (card === "bad") throw Object.assign(new Error("card declined"), { code: "DECLINED", bank: "North" });
  return `charged ${card}`;
}

export async function* pay(ctx, order) {
  const note = yield* ctx.waitForExternalEvent("go");
  return [note, yield* ctx.callActivity(charge, order)];
}
