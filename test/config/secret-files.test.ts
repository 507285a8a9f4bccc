import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree, fromVariables } from "../../sidecar/config/sources.js";
import { UnauthenticatedError } from "../../src/index.js";
import { newClient, startStack } from "../support/stack.js";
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

it("a new apiKey takes the place of the old one, and ends the streams that were opened with that", async () => {
  const fromFile = join(tempFolder(), "key");
  const [before, after] = [crypto.randomUUID(), crypto.randomUUID()];
  writeFileSync(fromFile, before);
  const { address } = await startStack({ db: "sqlite" }, undefined, { apiKey: { fromFile } });
  const old = newClient({ address, apiKey: before });
  const id = await old.scheduleNewWorkflow("any");
  const waiting = old.waitForWorkflowCompletion(id);
  writeFileSync(fromFile, after);
  await expect(waiting).rejects.toThrow(UnauthenticatedError);
  expect(await newClient({ address, apiKey: after }).getWorkflowState(id)).toMatchObject({ name: "any" });
});
