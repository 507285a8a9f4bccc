import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { generate } from "selfsigned";
import { tempFolder } from "./stores.js";

/** A certificate authority, with one certificate for loopback that serves a sidecar and a client alike. */
export async function newAuthority() {
  const named = (value: string) => [{ name: "commonName", value }];
  const ca = await generate(named(`authority ${crypto.randomUUID()}`), {
    keyType: "ec",
    algorithm: "sha256",
    extensions: [{ name: "basicConstraints", cA: true }],
  });
  const extensions = [
    {
      name: "subjectAltName",
      altNames: [
        { type: 7, ip: "127.0.0.1" },
        { type: 2, value: "localhost" },
      ],
    },
  ];
  const issued = await generate(named("holder"), {
    keyType: "ec",
    algorithm: "sha256",
    extensions,
    ca: { key: ca.private, cert: ca.cert },
  });
  const pems = { ca: ca.cert, cert: issued.cert, key: issued.private };
  const folder = tempFolder();
  // As an editor on Windows would save them.
  for (const [name, pem] of Object.entries(pems))
    writeFileSync(join(folder, name), `\ufeff${pem.replace(/\r?\n/g, "\r\n")}`);
  return { pems, files: { certFile: join(folder, "cert"), keyFile: join(folder, "key") }, caFile: join(folder, "ca") };
}
