import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { launch } from "../../sidecar/embedded/launch.js";
import { systemEnvironment } from "../../sidecar/runtime/environment.js";
import { UnavailableError, type WorkflowClient } from "../../src/index.js";
import { newAuthority } from "../support/authority.js";
import { RUNS_ALL } from "../support/extent.js";
import { newClient, startRuntime } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

type Files = Record<string, string>;

/** Its files are laid out as Kubernetes mounts a secret: each is a link into the folder that `..data` links to. */
async function start() {
  const [{ pems: old }, { pems: next }] = await Promise.all([newAuthority(), newAuthority()]);
  const folder = tempFolder();
  const pathOf = (name: string) => join(folder, name);
  let versions = 0;
  const write = (files: Files, into = "") => {
    for (const [name, pem] of Object.entries(files)) writeFileSync(join(folder, into, name), pem);
  };
  const swapLink = (files: Files) => {
    const version = `..${++versions}`;
    mkdirSync(pathOf(version));
    write(files, version);
    symlinkSync(version, pathOf("..next"));
    renameSync(pathOf("..next"), pathOf("..data"));
  };
  const rename = (files: Files) => {
    for (const [name, pem] of Object.entries(files)) {
      write({ temporary: pem });
      renameSync(pathOf("temporary"), pathOf(name));
    }
  };
  swapLink(old);
  for (const name of Object.keys(old)) symlinkSync(join("..data", name), pathOf(name));

  const warnings = [];
  const log = { debug() {}, info() {}, error() {}, warn: ({ reason }) => warnings.push(reason) };
  const tls = { certFile: pathOf("cert"), keyFile: pathOf("key"), clientCaFile: pathOf("ca") };
  const settings = resolveSettings(fromTree({ db: ":memory:", grpcPort: 0, httpPort: 0, tls }));
  const { address, httpUrl, stop } = await launch(settings, systemEnvironment(log));
  onTestFinished(stop);

  async function serialAt(port: string) {
    const socket = connect({ host: "127.0.0.1", port: Number(port), ...old, ca: [old.ca, next.ca] });
    await once(socket, "secureConnect");
    const { serialNumber } = socket.on("error", () => {}).getPeerCertificate();
    socket.destroy();
    return serialNumber;
  }
  const serials = () => Promise.all([address.split(":")[1], new URL(httpUrl).port].map(serialAt));
  const onBothPorts = ({ cert }) => Array(2).fill(new X509Certificate(cert).serialNumber);
  return { old, next, address, warnings, pathOf, write, swapLink, rename, serials, onBothPorts };
}

describe("TLS files that change", () => {
  it.each(RUNS_ALL ? ["swapLink", "rename", "write"] : ["swapLink"])(
    "are served on both ports after a %s, and open connections stay",
    async (replace) => {
      const stack = await start();
      const { old, next, address, serials, onBothPorts, warnings } = stack;
      await startRuntime(
        {
          workflows: [
            async function* seven() {
              return 7;
            },
          ],
        },
        { address, tls: old },
      );
      stack[replace](next);
      await expect.poll(serials, { interval: 100 }).toEqual(onBothPorts(next));
      // With its old certificate and authority, that worker could not have connected again.
      expect(await newClient({ address, tls: next }).runWorkflow("seven")).toBe(7);
      const outdated = newClient({ address, tls: { ...old, ca: next.ca }, connectTimeout: "200ms" });
      await expect(outdated.listWorkflows()).rejects.toThrow(UnavailableError);
      expect(warnings).toEqual([]);
    },
  );

  it("are read again by a client whose variables name them", async () => {
    const { old, next, address } = await start();
    const folder = tempFolder();
    const save = (files: Files) => Object.entries(files).map(([name, pem]) => writeFileSync(join(folder, name), pem));
    for (const name of Object.keys(old)) vi.stubEnv(`PERDURE_${name.toUpperCase()}_FILE`, join(folder, name));
    save(next);
    let client: WorkflowClient;
    try {
      client = newClient({ address });
    } finally {
      vi.unstubAllEnvs();
    }
    save(old);
    expect((await client.listWorkflows()).instances).toEqual([]);
  });

  it("leave the old ones in use, with one warning, until they are sound", async () => {
    const { old, next, address, warnings, pathOf, rename, serials, onBothPorts } = await start();
    const rsa = () =>
      generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs8", format: "pem" });
    const faults: [() => void, string][] = [
      [() => rename({ cert: next.cert }), "cannot be used"],
      [() => rename({ cert: old.cert, key: String(rsa()) }), "not a pair"],
      [() => rename({ ...next, cert: next.cert.slice(0, 200) }), "cannot be used"],
      [() => rename({ ...next, ca: `${next.ca}\n${old.ca.slice(0, 200)}` }), "tls.clientCaFile is incomplete"],
      [() => rename({ ...next, ca: "" }), "tls.clientCaFile holds no PEM"],
      [() => rmSync(pathOf("key")), "no such file"],
    ];
    for (const [spoil, cause] of RUNS_ALL ? faults : faults.slice(0, 1)) {
      spoil();
      await expect.poll(() => warnings).toEqual([expect.stringContaining(cause)]);
      expect(await serials()).toEqual(onBothPorts(old));
      expect((await newClient({ address, tls: old }).listWorkflows()).instances).toEqual([]);
      warnings.length = 0;
    }
    rename(next);
    await expect.poll(serials, { interval: 100 }).toEqual(onBothPorts(next));
    expect(warnings).toEqual([]);
  });
});
