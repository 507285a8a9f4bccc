import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree, fromVariables } from "../../sidecar/config/sources.js";
import { tempFolder } from "../support/stores.js";

it("a secret follows its file, and keeps its last value while the file is being replaced", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const fromFile = join(tempFolder(), "secret");
  writeFileSync(fromFile, "old\n");
  const settings = resolveSettings(
    fromVariables({ PERDURE_DB_FROM_FILE: fromFile }),
    fromTree({ definitions: { secrets: { crm: { fromFile } } } }),
  );
  function after(change: () => void) {
    change();
    vi.advanceTimersByTime(1_000);
    return [settings.db, settings.definitions.secrets.get("crm")];
  }
  expect(after(() => writeFileSync(fromFile, ""))).toEqual(["old", "old"]);
  expect(after(() => writeFileSync(fromFile, "new"))).toEqual(["new", "new"]);
  expect(after(() => rmSync(fromFile))).toEqual(["new", "new"]);
});
