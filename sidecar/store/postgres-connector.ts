import { Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import pg from "pg";
import { messageOf } from "../../src/common/errors.js";
import type { StoreLog } from "./database.js";
import { type Endpoint, endpointsOf, isSocket, nameOf } from "./postgres-endpoints.js";
import { handshake } from "./postgres-handshake.js";
import type { Session } from "./postgres-session.js";
import { TlsPolicy, type TlsSettings } from "./postgres-tls.js";
import { type Host, type PostgresUrl, parsePostgresUrl } from "./postgres-url.js";

const CONNECT_TIMEOUT_SECONDS = 5;
/** The values of `target_session_attrs` that can give each kind of server. */
const TARGETS = {
  primary: ["any", "read-write", "primary"],
  standby: ["any", "read-only", "standby", "prefer-standby"],
};
/** How pg_hba.conf and PgBouncer turn away a connection that has TLS, or lacks it. */
const WRONG_KIND = ["28000", "08P01"];
const NO_TLS = "The server does not support SSL connections";

export const BROKEN_OFF = "the connections to PostgreSQL were broken off";

/** Opens connections as libpq does: it tries each address of each host, until one is the kind of server that is wanted. */
export class Connector {
  readonly #currentUrl: () => string;
  readonly #role: keyof typeof TARGETS;
  readonly #settings: TlsSettings;
  readonly #log: StoreLog;
  readonly #sockets = new Set<Socket>();
  #text: string;
  #target: { url: PostgresUrl; tls: TlsPolicy };
  /** Tried first, or each connection would wait for a former primary that has gone silent. */
  #lastGood: { host: Host; endpoint: Endpoint } | undefined;
  #disconnections = 0;

  constructor(currentUrl: () => string, role: "primary" | "standby", settings: TlsSettings, log: StoreLog) {
    this.#currentUrl = currentUrl;
    this.#role = role;
    this.#settings = settings;
    this.#log = log;
    this.#text = currentUrl();
    this.#target = this.#targetOf(parsePostgresUrl(this.#text));
  }

  get label(): string {
    return this.#target.url.label;
  }

  async connect(): Promise<Session> {
    this.#followUrl();
    const began = this.#disconnections;
    const failures: { place: string; reason: string }[] = [];
    const fail = (place: string, error: unknown): void => void failures.push({ place, reason: messageOf(error) });
    for await (const { host, endpoint } of this.#candidates(fail)) {
      try {
        const session = await this.#connectTo(endpoint, began);
        this.#lastGood = { host, endpoint };
        return session;
      } catch (error) {
        fail(nameOf(endpoint), error);
        if (this.#disconnections !== began || (isLoginRefused(error) && !endpoint.isGuess)) break;
      }
    }
    const reasons = failures.map(({ place, reason }) => (failures.length > 1 ? `${place}: ${reason}` : reason));
    throw new Error(reasons.join("; "));
  }

  /** Breaks off every connection, and those that are being made. */
  disconnect(): void {
    this.#disconnections++;
    for (const socket of this.#sockets) socket.destroy();
  }

  #targetOf(url: PostgresUrl): { url: PostgresUrl; tls: TlsPolicy } {
    const { target_session_attrs: wanted = "any" } = url.parameters;
    if (!TARGETS[this.#role].includes(wanted)) {
      const place = this.#role === "primary" ? "postgres.replicaUrl" : "db";
      throw new Error(`target_session_attrs=${wanted} asks for no ${this.#role}. Such a URL belongs in ${place}`);
    }
    const tls = new TlsPolicy(url, this.#settings);
    const { label: db, ignored } = url;
    const { warning } = tls;
    if (warning) this.#log.warn({ db }, warning);
    if (ignored.length > 0) this.#log.warn({ db, ignored }, "some parameters of the URL have no effect");
    return { url, tls };
  }

  /** A URL from a file may have new credentials. It may not move, or two connections could lead to two stores. */
  #followUrl(): void {
    const text = this.#currentUrl();
    if (text === this.#text) return;
    this.#text = text;
    try {
      const [old, url] = [this.#target.url, parsePostgresUrl(text)];
      if (!isDeepStrictEqual(storeOf(url), storeOf(old)))
        throw new Error("it names other hosts or another database, which takes a restart");
      this.#target = this.#targetOf(url);
      this.#log.info({ db: url.label }, "read the changed URL of the database");
    } catch (error) {
      this.#log.warn({ reason: messageOf(error) }, "cannot use the changed URL, so the old one stays in use");
    }
  }

  /** Names are looked up anew each time, and only when their turn comes. */
  async *#candidates(
    fail: (place: string, error: unknown) => void,
  ): AsyncGenerator<{ host: Host; endpoint: Endpoint }> {
    const { hosts, parameters } = this.#target.url;
    const last = this.#lastGood;
    const inOrder = <T>(items: readonly T[], first: T | undefined): T[] => {
      if (parameters.load_balance_hosts === "random" && this.#role === "standby") return shuffled(items);
      const isFirst = (item: T): number => Number(isDeepStrictEqual(item, first));
      return items.toSorted((a, b) => isFirst(b) - isFirst(a));
    };
    for (const host of inOrder(hosts, last?.host)) {
      const endpoints = await endpointsOf(host).catch((error) => fail(host.name, error));
      for (const endpoint of inOrder(endpoints ?? [], last?.endpoint)) yield { host, endpoint };
    }
  }

  async #connectTo(endpoint: Endpoint, began: number): Promise<Session> {
    const { url, tls } = this.#target;
    const attempts = isSocket(endpoint) ? ["plain"] : tls.attempts;
    const errors: unknown[] = [];
    for (const attempt of attempts) {
      if (this.#disconnections !== began) throw new Error(BROKEN_OFF);
      const options = attempt === "tls" ? tls.optionsFor(endpoint.name) : undefined;
      const socket = this.#newSocket();
      const deadline = limitConnecting(socket, url);
      let session: Session;
      try {
        session = await handshake(socket, endpoint, url.parameters, options);
      } catch (error) {
        const hasAnswered = socket.bytesRead > 0;
        socket.destroy();
        errors.push(deadline.error ?? error);
        const mayBeWrongKind = !(error instanceof pg.DatabaseError) || WRONG_KIND.includes(error.code ?? "");
        if (hasAnswered && mayBeWrongKind && !deadline.error) continue;
        break;
      } finally {
        deadline.cancel();
      }
      return this.#checked(session);
    }
    throw combined(errors);
  }

  /** A sidecar has to write, so for it `any` is `read-write`. */
  #checked(session: Session): Session {
    const { isStandby, isReadOnly } = session.facts;
    const needsWrites = this.#target.url.parameters.target_session_attrs !== "primary";
    if (this.#role === "standby" ? isStandby : !isStandby && !(isReadOnly && needsWrites)) return session;
    void session.client.end();
    if (this.#role === "standby") throw new Error("the server is no standby");
    throw new Error(isStandby ? "the server is a standby" : "the server is read-only");
  }

  #newSocket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }
}

function limitConnecting(socket: Socket, { parameters }: PostgresUrl): { error?: Error; cancel(): void } {
  const given = Number(parameters.connect_timeout ?? CONNECT_TIMEOUT_SECONDS);
  const seconds = Math.max(2, given);
  const deadline: { error?: Error; cancel(): void } = { cancel: () => clearTimeout(timer) };
  const expire = (): void => {
    deadline.error = new Error(`no connection within ${seconds} s`);
    socket.destroy();
  };
  const timer = given > 0 ? setTimeout(expire, 1_000 * seconds) : undefined;
  return deadline;
}

/** The errors of both kinds of connection. That a server lacks TLS is no fault where it need not have it. */
function combined(errors: readonly unknown[]): unknown {
  const telling = errors.filter((error) => errors.length === 1 || messageOf(error) !== NO_TLS);
  const reasons = new Set(telling.map(messageOf));
  return reasons.size === 1 ? telling[0] : new Error([...reasons].join("; "), { cause: telling.at(-1) });
}

function isLoginRefused(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return error.code?.startsWith("28") === true;
  return error instanceof Error && error.cause instanceof pg.DatabaseError && isLoginRefused(error.cause);
}

function storeOf({ hosts, parameters }: PostgresUrl): unknown {
  return [hosts, parameters.dbname ?? parameters.user];
}

function shuffled<T>(items: readonly T[]): T[] {
  const drawn = items.map((item) => ({ item, lot: Math.random() }));
  return drawn.sort((a, b) => a.lot - b.lot).map(({ item }) => item);
}
