import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { get as httpGet } from "node:http";
import { get as httpsGet } from "node:https";
import { join } from "node:path";
import { connect } from "node:tls";
import { describe, expect, it, onTestFinished } from "vitest";
import { parseAllDocuments } from "yaml";
import { startSidecar } from "../../sidecar/index.js";
import { UnavailableError, WorkflowClient } from "../../src/index.js";
import { newAuthority } from "../support/authority.js";
import { ROOT, startSidecarProcess } from "../support/processes.js";
import { newClient, startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { newStore, tempFolder } from "../support/stores.js";

/** `fetch` can set neither a host nor a certificate. */
function statusOf(url: string, options = {}): Promise<number | string> {
  return new Promise((resolve) => {
    const get = url.startsWith("https") ? httpsGet : httpGet;
    get(url, { agent: false, ...options }, (response) => resolve(response.resume().statusCode)).on("error", () =>
      resolve("refused"),
    );
  });
}

describe("a sidecar without authentication", () => {
  it("refuses to serve beyond loopback, and says how to go on", async () => {
    const { code, stderr } = await startSidecarProcess({}, ["--db", ":memory:", "--host", "0.0.0.0"]).exited;
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/PERDURE_API_KEY.*--insecure/) });
    await expect(startSidecar({ host: "127.example.test" })).rejects.toThrow("Without authentication");
    // This address is nobody's, so these two get past the check and no further.
    for (const [flags, env] of [
      [["--insecure"], {}],
      [[], { DAPR_API_TOKEN: "some-token" }],
    ]) {
      const { stderr } = await startSidecarProcess({ env }, ["--db", ":memory:", "--host", "192.0.2.1", ...flags])
        .exited;
      expect(stderr).toContain("no such address");
    }
  });

  it("cannot be driven by a web page", async () => {
    const options = {
      publicUrl: "https://tunnel.test",
      http: { allowedHosts: ["dev.test"], allowedOrigins: ["https://app.test"] },
    };
    const { sidecar, api } = await startStack({ db: "sqlite" }, undefined, options);
    await api("PUT /triggers/page", { workflow: "w", http: { method: "GET", path: "/", timeout: 0 } });
    const get = (path: string, headers: object) => statusOf(sidecar.httpUrl() + path, { headers });
    for (const path of ["/api/v1/instances", "/v1.0/metadata", "/metrics", "/hooks"]) {
      expect(await get(path, { host: "rebound.test" }), path).toBe(403);
    }
    for (const host of ["localhost:1", "[::1]:1", "dev.test:8080"]) expect(await get("/api/v1/me", { host })).toBe(200);
    expect([await get("/hooks", { host: "tunnel.test" }), await get("/api/v1/me", { host: "tunnel.test" })]).toEqual([
      202, 403,
    ]);
    expect(await get("/api/v1/me", { origin: "https://evil.test" })).toBe(403);
    expect(await get("/hooks", { "sec-fetch-site": "cross-site" })).toBe(403);

    expect((await api("GET /me", undefined, { origin: "https://app.test" })).headers).toMatchObject({
      "access-control-allow-origin": "https://app.test",
      "cache-control": "no-store",
      "content-security-policy": "default-src 'none';frame-ancestors 'none'",
      "strict-transport-security": expect.stringContaining("max-age"),
      "x-content-type-options": "nosniff",
    });
  });
});

describe("TLS", () => {
  const lists = (address: string, tls: unknown) => newClient({ address, tls, connectTimeout: 0 }).listWorkflows();

  it("protects both ports, from version 1.2 on", async () => {
    const [{ pems, files }, other] = await Promise.all([newAuthority(), newAuthority()]);
    const { address, httpUrl } = await startTestSidecar(newStore("sqlite"), { tls: files });
    const tls = { ca: pems.ca };
    await startRuntime(
      {
        workflows: [
          async function* seven() {
            return 7;
          },
        ],
      },
      { address, tls },
    );
    expect(await newClient({ address, tls }).runWorkflow("seven")).toBe(7);
    expect(await statusOf(`${httpUrl()}/health`, tls)).toBe(200);
    for (const wrong of [false, { ca: other.pems.ca }])
      await expect(lists(address, wrong)).rejects.toThrow(UnavailableError);

    for (const port of [address.split(":")[1], new URL(httpUrl()).port]) {
      const old = { minVersion: "TLSv1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" } as const;
      const [error] = await once(connect({ host: "127.0.0.1", port: Number(port), ...tls, ...old }), "error");
      expect(error.code).toBe("ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION");
    }
  });

  it.each(["both", "grpc"] as const)("asks for a client's certificate (tls.mutual: %s)", async (mutual) => {
    const [{ pems, files, caFile }, other] = await Promise.all([newAuthority(), newAuthority()]);
    const { address, httpUrl } = await startTestSidecar(newStore("sqlite"), {
      tls: { ...files, clientCaFile: caFile, mutual },
    });
    expect((await lists(address, pems)).instances).toEqual([]);
    expect(await statusOf(`${httpUrl()}/health`, pems)).toBe(200);
    for (const wrong of [{ ca: pems.ca }, { ...other.pems, ca: pems.ca }]) {
      await expect(lists(address, wrong)).rejects.toThrow(UnavailableError);
      expect(await statusOf(`${httpUrl()}/health`, wrong)).toBe(mutual === "both" ? "refused" : 200);
    }
  });

  it("serves the probes of the Kubernetes sample, from its config file", async () => {
    const [{ pems }, folder] = [await newAuthority(), tempFolder()];
    const manifests = parseAllDocuments(readFileSync(`${ROOT}samples/deploy/kubernetes.yaml`, "utf8"));
    const [{ data }, { spec }] = manifests.map((manifest) => manifest.toJS());
    const config = data["perdure.yaml"].replace(/\/etc\/perdure\/\w+/g, folder);
    const files = { config, db: ":memory:", "api-key": "a-key\n", "tls.crt": pems.cert, "tls.key": pems.key };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    const sidecar = startSidecarProcess({}, ["--config", join(folder, "config")]);
    onTestFinished(() => void sidecar.kill());
    const { httpUrl } = await sidecar.ready();
    const { startupProbe, readinessProbe, livenessProbe } = spec.template.spec.containers[0];
    for (const { httpGet } of [startupProbe, readinessProbe, livenessProbe]) {
      expect(await statusOf(httpUrl + httpGet.path, { ca: pems.ca })).toBe(200);
    }
    expect(await statusOf(`${httpUrl}/api/v1/me`, { ca: pems.ca })).toBe(401);
  });

  it("names what is wrong with its files", async () => {
    const [{ files }, other] = await Promise.all([newAuthority(), newAuthority()]);
    await expect(startSidecar({ tls: { certFile: files.certFile } })).rejects.toThrow(
      "both tls.certFile and tls.keyFile",
    );
    await expect(startSidecar({ tls: { ...files, keyFile: "missing.pem" } })).rejects.toThrow("no such file");
    await expect(startSidecar({ tls: { ...files, keyFile: other.files.keyFile } })).rejects.toThrow("cannot be used");
    expect(() => new WorkflowClient({ tls: { ca: "./ca.pem" } })).toThrow("must be PEM text");
  });
});
