// The endpoint through which the Studio decodes and encodes payloads. Only the browser calls it, never the sidecar.

import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import type { PayloadCodec } from "../../../src/authoring/payload-codec.js";
import { messageOf } from "../../../src/common/errors.js";
import { applyCodec } from "../codec.js";

const MAX_BODY_BYTES = 2 ** 28;

/** It answers only the pages of these origins, since any page in the user's browser can reach it. */
export function createCodecServer(codec: PayloadCodec, origins: readonly string[]): Server {
  return createServer((request, response) => {
    const { origin = "" } = request.headers;
    if (!origins.includes(origin)) return reply(response, 403, { detail: "This origin is not one of --origin." });
    response.setHeader("access-control-allow-origin", origin);
    response.setHeader("access-control-allow-credentials", "true");
    response.setHeader("access-control-allow-headers", "content-type");
    response.setHeader("access-control-allow-private-network", "true");
    if (request.method === "OPTIONS") return void response.writeHead(204).end();
    answer(codec, request).then(
      ([status, body]) => reply(response, status, body),
      (error) => reply(response, 500, { detail: messageOf(error) }),
    );
  });
}

async function answer(codec: PayloadCodec, request: IncomingMessage): Promise<[status: number, body: object]> {
  const method = request.url?.slice(1);
  if (request.method !== "POST" || (method !== "encode" && method !== "decode"))
    return [404, { detail: "There are only POST /encode and POST /decode." }];
  if (!(Number(request.headers["content-length"]) <= MAX_BODY_BYTES))
    return [413, { detail: "The body needs a Content-Length of at most 256 MiB." }];
  const body = (await json(request).catch(() => undefined)) as { texts?: unknown } | undefined;
  const texts = body?.texts;
  if (!Array.isArray(texts) || !texts.every((text) => typeof text === "string"))
    return [400, { detail: 'The body must be JSON such as {"texts": ["…"]}.' }];
  const convert = method === "encode" ? (text: string) => applyCodec(codec, method, text) : decoderOf(codec);
  return [200, { texts: texts.map(convert) }];
}

/** One payload under a lost key must not hide the others. */
function decoderOf(codec: PayloadCodec): (text: string) => string | null {
  return (text) => {
    try {
      return applyCodec(codec, "decode", text);
    } catch {
      return null;
    }
  };
}

function reply(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { "content-type": "application/json", "cache-control": "no-store" });
  response.end(JSON.stringify(body));
}
