import { existsSync, readdirSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { delimiter, join } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  createSecureContext,
  rootCertificates,
  type SecureContext,
  type SecureContextOptions,
  type SecureVersion,
} from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { homeFolder } from "./postgres-password.js";
import type { PostgresUrl, UrlParameters } from "./postgres-url.js";

export interface TlsSettings {
  /** `url` leaves it to the URL's `sslmode`. */
  tls: "url" | "require" | "verify";
  tlsCaFile: string | undefined;
}

/** Where Debian, Red Hat, SUSE, and Alpine and macOS keep the authorities that they trust. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** What `sslmode` and the parameters beside it ask for. Its files are read again for each connection. */
export class TlsPolicy {
  readonly #parameters: UrlParameters;
  readonly #mode: string;
  #latest: { options: SecureContextOptions; context: SecureContext } | undefined;

  constructor(url: PostgresUrl, { tls, tlsCaFile }: TlsSettings) {
    this.#parameters = url.parameters;
    if (tls !== "url" || tlsCaFile !== undefined) {
      if (url.setsTls) throw new Error("TLS is set both in the URL and in postgres.tls. Keep one of them");
      const sslmode = tls === "require" ? "no-verify" : "verify-full";
      this.#parameters = { ...url.parameters, sslmode, sslrootcert: tlsCaFile };
    }
    const { sslmode, sslrootcert, sslnegotiation } = this.#parameters;
    const unstated = sslnegotiation === "direct" ? "require" : "prefer";
    this.#mode = sslmode ?? (sslrootcert === "system" ? "verify-full" : unstated);
    if (sslrootcert === "system" && this.#mode !== "verify-full")
      throw new Error("sslrootcert=system needs sslmode=verify-full, since anybody can get a public certificate");
    if (sslnegotiation === "direct" && this.attempts.includes("plain"))
      throw new Error("sslnegotiation=direct needs sslmode=require or a stricter mode");
  }

  /** The kinds of connection to try, in order. */
  get attempts(): readonly ("tls" | "plain")[] {
    if (this.#mode === "disable") return ["plain"];
    if (this.#mode === "allow") return ["plain", "tls"];
    return this.#mode === "prefer" ? ["tls", "plain"] : ["tls"];
  }

  /** Present if TLS is asked for in a way that checks less than it did in release 0.1.0. */
  get warning(): string | undefined {
    const { sslmode, sslrootcert, sslcert, sslnegotiation } = this.#parameters;
    const isAskedFor = (sslmode ?? sslrootcert ?? sslcert) !== undefined || sslnegotiation === "direct";
    if (!isAskedFor || ["disable", "no-verify"].includes(this.#mode) || this.#checks() === "name") return undefined;
    const gap = this.attempts.includes("plain")
      ? "may connect without TLS, and without checking the server's certificate"
      : `does not check ${this.#checks() === "authority" ? "the name in " : ""}the server's certificate`;
    return `sslmode=${this.#mode} ${gap}, as in libpq. Perdure 0.1.0 checked it: set sslmode=verify-full to keep that`;
  }

  optionsFor(hostName: string): ConnectionOptions {
    const checks = this.#checks();
    const sendsName = isIP(hostName) === 0 && this.#parameters.sslsni !== "0";
    return {
      secureContext: this.#context(checks !== "nothing"),
      servername: sendsName ? hostName : undefined,
      rejectUnauthorized: checks !== "nothing",
      checkServerIdentity: (_, certificate) =>
        checks === "name" ? checkServerIdentity(hostName, certificate) : undefined,
    };
  }

  /** To check the name is to check the authority too. */
  #checks(): "nothing" | "authority" | "name" {
    if (this.#mode === "no-verify") return "nothing";
    if (this.#mode === "verify-full") return "name";
    if (this.#rootFile() !== undefined) return "authority";
    // Without an authority of one's own, only the name tells the server from any other with a public certificate.
    return this.#mode === "verify-ca" ? "name" : "nothing";
  }

  #rootFile(): string | undefined {
    return this.#parameters.sslrootcert ?? defaultFile("root.crt");
  }

  #context(verifies: boolean): SecureContext {
    const { sslpassword, sslcrl, sslcrldir, ssl_min_protocol_version, ssl_max_protocol_version } = this.#parameters;
    const { sslcert = defaultFile("postgresql.crt"), sslkey = defaultFile("postgresql.key") } = this.#parameters;
    const root = verifies ? this.#rootFile() : undefined;
    const crlFiles = [sslcrl ?? (sslcrldir ? undefined : defaultFile("root.crl")), ...hashedFiles(sslcrldir, "r")];
    const options: SecureContextOptions = {
      ca: root === "system" ? systemAuthorities() : root && read(root),
      crl: root ? crlFiles.flatMap((file) => (file ? revocationListsIn(file) : [])) : undefined,
      cert: sslcert && read(sslcert),
      key: sslcert && sslkey && read(sslkey),
      passphrase: sslpassword,
      minVersion: ssl_min_protocol_version as SecureVersion | undefined,
      maxVersion: ssl_max_protocol_version as SecureVersion | undefined,
    };
    // Parsing a system's authorities would hold up the thread for each connection.
    if (!this.#latest || !isDeepStrictEqual(options, this.#latest.options))
      this.#latest = { options, context: createSecureContext(options) };
    return this.#latest.context;
  }
}

/** Those that OpenSSL would use. Node has a list of its own, which stands in where the system has no such file. */
function systemAuthorities(): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS } = process.env;
  const bundle = SSL_CERT_FILE || SYSTEM_BUNDLES.find(existsSync);
  const folders = SSL_CERT_DIR?.split(delimiter).filter(existsSync) ?? [];
  const extra = NODE_EXTRA_CA_CERTS && existsSync(NODE_EXTRA_CA_CERTS) ? [NODE_EXTRA_CA_CERTS] : [];
  const more = [...folders.flatMap((folder) => hashedFiles(folder, "")), ...extra];
  return [...(bundle ? [read(bundle)] : rootCertificates), ...more.map(read)];
}

/** The files that `openssl rehash` has named: certificates end in `.0`, and revocation lists in `.r0`. */
function hashedFiles(folder: string | undefined, kind: "" | "r"): string[] {
  const shape = new RegExp(`^[\\da-f]{8}\\.${kind}\\d+$`);
  return folder ? readdirSync(folder).flatMap((name) => (shape.test(name) ? join(folder, name) : [])) : [];
}

/** Node would take only the first of a file's lists. */
function revocationListsIn(file: string): string[] {
  const lists = read(file).match(/-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g);
  if (!lists) throw new Error(`there is no revocation list in ${file}`);
  return lists;
}

function defaultFile(name: string): string | undefined {
  const path = join(homeFolder(), ".postgresql", name);
  return existsSync(path) ? path : undefined;
}

/** Node takes an empty list of authorities for none given, and would trust the public ones. */
function read(path: string): string {
  const text = readFileSync(path, "utf8");
  if (text.trim() === "") throw new Error(`${path} is empty`);
  return text;
}
