import { createPrivateKey, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { createSecureContext, type TlsOptions } from "node:tls";
import { InvalidArgumentError, messageOf, quote } from "../../src/common/errors.js";
import { readTextFile } from "./file.js";
import type { Settings } from "./settings.js";

// What follows from several settings together: who can reach the sidecar, and how it is protected.

export function hasAuthentication({ apiKey, auth, oidc }: Settings): boolean {
  return apiKey !== undefined || auth.required || oidc.issuer !== undefined;
}

/** An estimate: 16 random bytes in hexadecimal pass, and a word that is repeated does not. */
export function isGuessable(apiKey: string): boolean {
  return apiKey.length < 32 || new Set(apiKey).size < 10;
}

export function isLoopback(host: string): boolean {
  return isIP(host) ? /^((::ffff:)?127\.|::1$)/.test(host) : host.toLowerCase() === "localhost";
}

/** Whether it stands for every address of the machine, and so leads nowhere in a link. */
export function isWildcard(host: string): boolean {
  return isIP(host) !== 0 && /^[0.:]+$/.test(host);
}

export function isLoopbackUrl({ hostname }: URL): boolean {
  return isLoopback(hostname.replace(/^\[|\]$/g, ""));
}

/** Reads a `Host` header or a gRPC authority. */
export function urlOfHost(host = ""): URL | undefined {
  return URL.canParse(`http://${host}`) ? new URL(`http://${host}`) : undefined;
}

/** Whether the Studio and the API are kept from this name. */
export function isHookHost({ http: { hookHosts } }: Settings, host: string | undefined): boolean {
  const url = hookHosts.length > 0 ? urlOfHost(host) : undefined;
  return url !== undefined && isListed(url, hookHosts);
}

/** Whether the settings suggest that a proxy or a tunnel leads to it. */
export function expectsProxy({ publicUrl, trustedProxies, tenantDomains, http }: Settings): boolean {
  if (publicUrl !== undefined && !isLoopbackUrl(new URL(publicUrl))) return true;
  return [trustedProxies, tenantDomains, http.allowedHosts, http.hookHosts].some((list) => list.length > 0);
}

/** An entry without a port stands for any, and one that begins with "*." for all names below it. */
export function isListed({ hostname, port }: URL, hosts: readonly string[]): boolean {
  return hosts.some((entry) => {
    const [, name = "", wantedPort = port] = /^(.*?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? [];
    return wantedPort === port && (name.startsWith("*.") ? hostname.endsWith(name.slice(1)) : hostname === name);
  });
}

export function checkExposure(settings: Settings): void {
  const { host, insecure, oidc } = settings;
  if (!isLoopback(host) && !hasAuthentication(settings) && !insecure) {
    throw new InvalidArgumentError(
      `Without authentication, whoever can reach ${quote(host)} could read and change every workflow. ` +
        "Set PERDURE_API_KEY or oidc.issuer, or pass --insecure if the network protects it.",
    );
  }
  if (settings.publicUrl !== undefined && !URL.canParse(settings.publicUrl)) {
    throw new InvalidArgumentError(`publicUrl must be a URL, but got ${quote(settings.publicUrl)}.`);
  }
  if ((oidc.issuer ?? oidc.audience ?? oidc.jwksUrl ?? oidc.clientId) && !(oidc.issuer && oidc.audience)) {
    throw new InvalidArgumentError(
      "oidc needs both its issuer and its audience. Without those, a token for any other service would do.",
    );
  }
}

/** The options for each port's server, or `undefined` without TLS. */
export function tlsOf({ tls }: Settings): Record<"grpc" | "http", TlsOptions> | undefined {
  const [cert, key, ca] = (["certFile", "keyFile", "clientCaFile"] as const).map((name) => {
    const pem = tls[name] && readTextFile(tls[name]);
    if (pem === undefined || pem.includes("-----BEGIN")) return pem;
    throw new InvalidArgumentError(`The file of tls.${name} holds no PEM text.`);
  });
  if (tls.mutual === "grpc" && !ca) {
    throw new InvalidArgumentError(
      "tls.mutual needs tls.clientCaFile. Without it, no client is asked for a certificate.",
    );
  }
  if (!cert && !key && !ca) return undefined;
  if (!cert || !key) throw new InvalidArgumentError("TLS needs both tls.certFile and tls.keyFile.");
  const own = { cert, key, minVersion: "TLSv1.2" } as const;
  try {
    createSecureContext(own);
    // OpenSSL notices a mismatch only between keys of one type.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error("they are not a pair");
  } catch (cause) {
    throw new InvalidArgumentError(`tls.certFile and tls.keyFile cannot be used: ${messageOf(cause)}`, { cause });
  }
  const mutual = ca ? { ...own, ca, requestCert: true, rejectUnauthorized: true } : own;
  return { grpc: mutual, http: tls.mutual === "both" ? mutual : own };
}
