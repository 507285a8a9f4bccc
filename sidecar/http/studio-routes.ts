import { join } from "node:path";
import send from "@fastify/send";
import type { FastifyInstance, FastifyReply } from "fastify";
import { NotFoundError, quote } from "../../src/common/errors.js";
import type { ServerContext } from "../api/server-context.js";
import { installedFile } from "../installed-package.js";
import { OPEN } from "./authorization.js";

/** The Studio's files, which hold no data. It gets all that through the REST API, as any client does. */
export async function addStudioRoutes(
  app: FastifyInstance,
  { settings: { oidc, studio }, guard }: ServerContext,
): Promise<void> {
  const { issuer, clientId, scope, audience } = oidc;
  const provider = issuer && clientId ? { issuer, clientId, scope, audience } : undefined;
  const root = installedFile("dist/studio");

  app.get("/", OPEN, async (_request, reply) => {
    const elsewhere = provider ? [provider.issuer, await guard.authenticator.tokens?.tokenUrl()] : [];
    const policy = policyWith([...elsewhere, studio.codecUrl]);
    return sendFile(reply, root, "index.html", { "content-security-policy": policy });
  });
  app.get("/studio/sign-in.json", OPEN, () => ({
    required: guard.authenticator.isRequired,
    provider,
    codecUrl: studio.codecUrl,
  }));
  // Each file's name holds a hash of its content.
  app.get<{ Params: { "*": string } }>("/studio/*", OPEN, ({ params }, reply) =>
    sendFile(reply, join(root, "studio"), params["*"], { "cache-control": "public, max-age=31536000, immutable" }),
  );
}

async function sendFile(
  reply: FastifyReply,
  root: string,
  path: string,
  own: Record<string, string>,
): Promise<unknown> {
  const options = { root, index: false, dotfiles: "ignore", cacheControl: false } as const;
  const result = await send(reply.request.raw, encodeURI(path), options);
  if (result.type === "file")
    return reply
      .code(result.statusCode)
      .headers({ ...result.headers, ...own })
      .send(result.stream);
  if (result.type === "error" && result.statusCode > 404) throw result.metadata.error;
  throw new NotFoundError(`The Studio has no file ${quote(path)}.`);
}

/** Nothing inline, and nothing from elsewhere. The page may talk only to this sidecar, the identity provider and the codec. */
function policyWith(urls: readonly (string | undefined)[]): string {
  const origins = new Set(urls.flatMap((url) => (url && URL.canParse(url) ? new URL(url).origin : [])));
  return [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    ["connect-src 'self'", ...origins].join(" "),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
}
