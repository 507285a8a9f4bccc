import type { FastifyRequest } from "fastify";
import type { ServerContext } from "../api/server-context.js";
import { urlOfHost } from "../config/exposure.js";

/**
 * What goes before one of our paths, so that this request's sender finds it. A proxy strips the path of `publicUrl`, and
 * others may call the port directly. Where the host does not tell which, only a relative reference is right for both.
 */
export function pathPrefixFor({ publicUrl }: ServerContext, { headers, url }: FastifyRequest): string {
  const { host, pathname } = new URL(publicUrl());
  if (pathname === "/") return "";
  const asked = urlOfHost(String(headers["x-forwarded-host"] ?? headers.host));
  if (asked?.host === host) return pathname;
  const [, path = ""] = /^(?:\w+:\/\/[^/]*)?([^?]*)/.exec(url) ?? [];
  const folders = path.split("/").slice(1, -1);
  return folders.map(() => "..").join("/") || ".";
}
