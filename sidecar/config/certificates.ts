import { X509Certificate } from "node:crypto";
import { stat } from "node:fs/promises";
import type { Server, TlsOptions } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../src/common/errors.js";
import { tlsOf } from "./exposure.js";
import type { Settings } from "./settings.js";

type Port = "grpc" | "http";
type Log = Record<"info" | "warn", (fields: object, message: string) => void>;

/** The files are polled, since a watch misses a swapped symbolic link and changes on a network drive. */
const POLL_INTERVAL = 500;

/** The TLS options of both ports, which follow their files. Connections that are open keep what they began with. */
export class Certificates {
  readonly #settings: Settings;
  readonly #log: Log;
  readonly #servers = new Map<Server, Port>();
  #options: Record<Port, TlsOptions>;
  #timer: NodeJS.Timeout | undefined;
  /** Versions of the files: at the last poll, in use, and last warned of. */
  #polled: string | undefined;
  #loaded: string | undefined;
  #refused: string | undefined;

  /** Gives `undefined` without TLS, and throws if the files cannot be used. */
  static load(settings: Settings, log: Log): Certificates | undefined {
    const options = tlsOf(settings);
    return options && new Certificates(settings, log, options);
  }

  private constructor(settings: Settings, log: Log, options: Record<Port, TlsOptions>) {
    this.#settings = settings;
    this.#log = log;
    this.#options = options;
  }

  optionsFor(port: Port): TlsOptions {
    return this.#options[port];
  }

  /** Keeps this server up to date until `stop`. */
  keepCurrent(port: Port, server: Server): void {
    this.#servers.set(server, port);
    this.#timer ??= setTimeout(() => this.#poll(), POLL_INTERVAL).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #poll(): Promise<void> {
    const { certFile, keyFile, clientCaFile } = this.#settings.tls;
    const versions = await Promise.all([certFile, keyFile, clientCaFile].flatMap((path) => path ?? []).map(versionOf));
    // A pipe can be read only once.
    if (!this.#timer || versions.includes(undefined)) return;
    const version = versions.join();
    // Files that are still changing are left for the next poll.
    if (version === this.#polled && version !== this.#loaded) this.#reload(version);
    this.#polled = version;
    this.#timer.refresh();
  }

  #reload(version: string): void {
    try {
      const options = tlsOf(this.#settings) ?? this.#options;
      if (!isDeepStrictEqual(options, this.#options)) this.#use(options);
      this.#loaded = version;
    } catch (error) {
      if (version === this.#refused) return;
      this.#refused = version;
      this.#log.warn({ reason: messageOf(error) }, "cannot use the changed TLS files, so the old ones stay in use");
    }
  }

  #use(options: Record<Port, TlsOptions>): void {
    const { cert, ca } = options.grpc;
    checkComplete("tls.certFile", String(cert));
    if (ca) checkComplete("tls.clientCaFile", String(ca));
    const { serialNumber, validTo } = new X509Certificate(String(cert));
    for (const [server, port] of this.#servers) server.setSecureContext(options[port]);
    this.#options = options;
    this.#log.info({ serialNumber, validTo }, "reloaded the TLS files");
  }
}

/** Changes whenever the file behind the path does. It is `undefined` for what is no regular file. */
function versionOf(path: string): Promise<string | undefined> {
  return stat(path, { bigint: true }).then(
    (file) => (file.isFIFO() || file.isCharacterDevice() ? undefined : `${file.ino} ${file.size} ${file.ctimeNs}`),
    () => "missing",
  );
}

/** OpenSSL silently drops an authority that is cut off, and every client of it would be locked out. */
function checkComplete(setting: string, pem: string): void {
  const begun = pem.match(/^-----B/gm)?.length ?? 0;
  const ended = pem.match(/^-----END [A-Z\d ]+-----/gm)?.length ?? 0;
  if (begun !== ended || !pem.includes("CERTIFICATE-----")) throw new Error(`The file of ${setting} is incomplete.`);
}
