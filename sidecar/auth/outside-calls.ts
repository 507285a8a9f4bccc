import { ForbiddenError, quote } from "../../src/common/errors.js";
import { isListed, isLoopback, isLoopbackUrl, urlOfHost } from "../config/exposure.js";
import type { Settings } from "../config/settings.js";
import type { RequestCredentials } from "./request-credentials.js";
import { tenantOfHost } from "./tenant-hosts.js";

/** What proxies, tunnels and CDNs add to a request. */
const FORWARDING_HEADERS = [
  "forwarded",
  "via",
  "cdn-loop",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
  "x-forwarded-proto",
  "x-forwarded-scheme",
  "x-forwarded-server",
  "x-original-forwarded-for",
  "x-original-host",
  "x-real-ip",
  "x-client-ip",
  "x-cluster-client-ip",
  "x-envoy-external-address",
  "cf-connecting-ip",
  "fastly-client-ip",
  "fly-client-ip",
  "true-client-ip",
  "tailscale-user-login",
];

/**
 * Without authentication, a caller is an admin because it is on this machine. A proxy on this machine makes anyone look
 * so. What it has forwarded is refused, unless the operator has opened the sidecar under that name or altogether.
 */
export function checkIsLocal(settings: Settings, { header, host }: RequestCredentials): void {
  if (settings.insecure || !isLoopback(settings.host)) return;
  const url = urlOfHost(host);
  if (url && isListed(url, settings.http.allowedHosts)) return;
  const sign = FORWARDING_HEADERS.find((name) => header(name) !== undefined);
  if (sign === undefined && !(url && isOutsideName(settings, url))) return;
  if (sign === undefined) {
    throw new ForbiddenError(
      `Without authentication, this sidecar does not answer as ${quote(String(host))}. List that in http.allowedHosts.`,
    );
  }
  throw new ForbiddenError(
    `This call came through a proxy (it has the header ${sign}), and the sidecar ` +
      "has no authentication. Set PERDURE_API_KEY or oidc.issuer, or pass --insecure if the proxy checks who calls.",
  );
}

/** Whether the settings give this name to the outside, for links and triggers. */
export function isOutsideName(settings: Settings, url: URL): boolean {
  const { publicUrl, http } = settings;
  if (isLoopbackUrl(url)) return false;
  if (publicUrl !== undefined && new URL(publicUrl).hostname === url.hostname) return true;
  return isListed(url, http.hookHosts) || tenantOfHost(settings, url.host) !== undefined;
}
