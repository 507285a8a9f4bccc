import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import fastifyStatic from "@fastify/static";
import type { FastifyInstance } from "fastify";
import type { ServerContext } from "../api/server-context.js";
import { OPEN } from "./authorization.js";

const BUILT = join(dirname(createRequire(import.meta.url).resolve("perdure/package.json")), "dist/studio");

/** The Studio's files, which hold no data. It gets all that through the REST API, as any client does. */
export async function addStudioRoutes(
  app: FastifyInstance,
  { settings: { oidc, studio }, guard }: ServerContext,
): Promise<void> {
  const { issuer, clientId, scope, audience } = oidc;
  const provider = issuer && clientId ? { issuer, clientId, scope, audience } : undefined;
  await app.register(fastifyStatic, { root: BUILT, serve: false, cacheControl: false });

  app.get("/", OPEN, async (_request, reply) => {
    const elsewhere = provider ? [provider.issuer, await guard.authenticator.tokens?.tokenUrl()] : [];
    return reply.header("content-security-policy", policyWith([...elsewhere, studio.codecUrl])).sendFile("index.html");
  });
  app.get("/studio/sign-in.json", OPEN, () => ({
    required: guard.authenticator.isRequired,
    provider,
    codecUrl: studio.codecUrl,
  }));
  // Each file's name holds a hash of its content.
  app.get<{ Params: { "*": string } }>("/studio/*", OPEN, ({ params }, reply) =>
    reply.header("cache-control", "public, max-age=31536000, immutable").sendFile(params["*"], join(BUILT, "studio")),
  );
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
