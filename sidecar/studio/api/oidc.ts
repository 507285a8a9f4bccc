import * as openid from "openid-client";
import { setCredential } from "./session.js";

// The code flow with PKCE, as a public client.

export interface Provider {
  issuer: string;
  clientId: string;
  scope: string;
  audience: string;
}

const ATTEMPT = "perdure.signIn";

export async function beginSignIn(provider: Provider): Promise<void> {
  const attempt = { verifier: openid.randomPKCECodeVerifier(), state: openid.randomState(), hash: location.hash };
  const url = openid.buildAuthorizationUrl(await discover(provider), {
    redirect_uri: location.origin + location.pathname,
    scope: provider.scope,
    audience: provider.audience,
    state: attempt.state,
    code_challenge: await openid.calculatePKCECodeChallenge(attempt.verifier),
    code_challenge_method: "S256",
  });
  sessionStorage.setItem(ATTEMPT, JSON.stringify(attempt));
  location.assign(url);
}

export async function finishSignIn(provider: Provider): Promise<void> {
  const [answer, attempt] = [new URL(location.href), JSON.parse(sessionStorage.getItem(ATTEMPT) ?? "null")];
  sessionStorage.removeItem(ATTEMPT);
  history.replaceState(null, "", location.pathname + (attempt?.hash ?? ""));
  if (!attempt) throw new Error("This sign-in was not begun in this tab. Try again.");
  const refusal = answer.searchParams.get("error_description") ?? answer.searchParams.get("error");
  if (refusal && answer.searchParams.get("state") === attempt.state) throw new Error(`The provider says: ${refusal}`);
  const checks = { pkceCodeVerifier: attempt.verifier, expectedState: attempt.state };
  const tokens = await openid.authorizationCodeGrant(await discover(provider), answer, checks);
  // Where the sidecar's audience is the client itself, only the ID token is for it.
  setCredential((provider.audience === provider.clientId && tokens.id_token) || tokens.access_token);
}

/** The sidecar takes an issuer without TLS only on loopback. */
function discover({ issuer, clientId }: Provider): Promise<openid.Configuration> {
  const execute = issuer.startsWith("http:") ? [openid.allowInsecureRequests] : [];
  return openid.discovery(new URL(issuer), clientId, undefined, openid.None(), { execute });
}
