import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { commandFor } from "../cli/support.js";
import { copiesIn, filesIn } from "../support/archive.js";
import { runSidecar } from "../support/owned.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

const PRELOAD = new URL("programs/die-while-archiving.js", import.meta.url);
const IDS = range(40).map((n) => `id-${n}`);

/** It does not compress, so a file takes many writes. */
const inputOf = (id: string) => createHash("shake256", { outputLength: 4_000 }).update(id).digest("base64");

function* job(_, input: string) {
  return input.length;
}

it("loses no instance when the sidecar is killed while it writes the archive, or before it purges", async () => {
  const { client, store, sidecar } = await startStack({ db: "sqlite" }, { workflows: [job] });
  for (const instanceId of IDS) await client.runWorkflow(job, inputOf(instanceId), { instanceId });
  await sidecar.stop();
  const archive = tempFolder();
  const env = {
    PERDURE_DB: store.options.db,
    PERDURE_RETENTION_COMPLETED: "0s",
    PERDURE_RETENTION_INTERVAL: "10ms",
    PERDURE_RETENTION_ARCHIVE: archive,
  };
  async function killWhile(moment: string) {
    const { code, stderr } = await runSidecar({ env: { ...env, NODE_OPTIONS: `--import=${PRELOAD}`, DIE: moment } })
      .exited;
    expect([code, stderr]).toEqual([null, ""]);
    expect(await store.count("instances")).toBe(IDS.length);
  }
  const { inProcess } = commandFor("127.0.0.1:1");
  const inputIn = async (path: string, id: string) =>
    JSON.parse(JSON.parse(await inProcess(`history ${id} --json --archive ${path}`)).events[0].serializedInput);

  await killWhile("writing");
  const [cut] = filesIn(archive, ".partial");
  expect(await inputIn(cut, "id-0")).toBe(inputOf("id-0"));
  await expect(inputIn(cut, "id-39")).rejects.toThrow("There is no instance");
  await killWhile("renaming");
  expect(copiesIn(archive)).toEqual([]);
  await killWhile("purging");
  expect(copiesIn(archive)).toHaveLength(IDS.length);

  runSidecar({ env });
  await expect.poll(() => store.count("instances")).toBe(0);
  expect(
    copiesIn(archive)
      .map(({ instanceId }) => instanceId)
      .sort(),
  ).toEqual([...IDS, ...IDS].sort());
  for (const id of ["id-0", "id-39"]) expect(await inputIn(archive, id)).toBe(inputOf(id));
});
