import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";
import { onTestFinished } from "vitest";
import { freePort } from "./ports.js";

export const AUDIENCE = "https://perdure.test";

export async function newSigningKey(alg = "RS256") {
  const { privateKey } = await generateKeyPair(alg, { extractable: true });
  const jwk = { ...(await exportJWK(privateKey)), kid: randomUUID(), alg, use: "sig" };
  const sign = (claims: object) =>
    new SignJWT({ ...claims }).setProtectedHeader({ alg, kid: jwk.kid }).sign(privateKey);
  return { jwk, sign };
}

/** A real OpenID provider on loopback. Each entry of `claims` is both a service's client and a user who can sign in. */
export async function startProvider(claims: Record<string, object>, studioUrl = "http://127.0.0.1/") {
  const port = await freePort();
  const issuer = `http://127.0.0.1:${port}`;
  const services = Object.keys(claims).map((client_id) => ({
    client_id,
    client_secret: "secret",
    grant_types: ["client_credentials"],
    redirect_uris: [],
    response_types: [],
  }));
  const studio = { client_id: "studio", token_endpoint_auth_method: "none", redirect_uris: [studioUrl] };
  const handlerWith = (keys: object[]) =>
    new Provider(issuer, {
      clients: [...services, studio],
      jwks: { keys },
      cookies: { keys: ["for the test"] },
      clientBasedCORS: () => true,
      findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
      extraTokenClaims: (_, token) => claims[token.accountId ?? token.clientId],
      ttl: { ClientCredentials: 600, AccessToken: 600, IdToken: 600, Grant: 600, Interaction: 600, Session: 600 },
      features: {
        clientCredentials: { enabled: true },
        resourceIndicators: {
          enabled: true,
          defaultResource: () => AUDIENCE,
          useGrantedResource: () => true,
          getResourceServerInfo: (_, audience) => ({ scope: "", audience, accessTokenFormat: "jwt" }),
        },
      },
    }).callback();

  const provider = {
    issuer,
    key: await newSigningKey(),
    async token(client: string, resource = AUDIENCE): Promise<string> {
      const response = await fetch(`${issuer}/token`, {
        method: "POST",
        headers: { authorization: `Basic ${btoa(`${client}:secret`)}` },
        body: new URLSearchParams({ grant_type: "client_credentials", resource }),
      });
      return (await response.json()).access_token;
    },
    /** Signs with a new key, and no longer publishes the old one. */
    async rotate() {
      provider.key = await newSigningKey();
      handle = handlerWith([provider.key.jwk]);
    },
    isDown: false,
  };
  let handle = handlerWith([provider.key.jwk]);
  const server = createServer((request, response) =>
    provider.isDown ? response.writeHead(502).end() : handle(request, response),
  );
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return provider;
}
