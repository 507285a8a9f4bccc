import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { isAppId } from "../../src/common/app-ids.js";
import { messageOf, quote, UnavailableError } from "../../src/common/errors.js";
import { ROLES } from "../../src/common/roles.js";
import type { Settings } from "../config/settings.js";
import type { Environment } from "../runtime/environment.js";
import { claimAt } from "./claims.js";
import { CredentialRefusal, DEFAULT_TENANT, type Identity, isTenant } from "./identity.js";

type Oidc = Settings["oidc"] & { issuer: string };

const PROVIDER_TIMEOUT = 5_000;
/** A token with an unknown key makes it read the provider's keys again, at most this often. */
const KEYS_COOLDOWN = 1_000;
const MAX_SUBJECT_LENGTH = 256;
const MAX_GROUPS = 1_000;

/** Its first part is a JSON object in base64url. An API key with two dots in it is not taken for one. */
export function looksLikeToken(credential: string): boolean {
  const [header = "", ...rest] = credential.split(".");
  return rest.length === 2 && /^\s*\{\s*"/.test(Buffer.from(header, "base64url").toString());
}

/** Checks JSON Web Tokens against the keys that their provider publishes. */
export class Tokens {
  readonly #oidc: Oidc;
  readonly #environment: Environment;
  #discovery: Promise<{ keys: JWTVerifyGetKey; tokenUrl: string | undefined }> | undefined;

  constructor(oidc: Oidc, environment: Environment) {
    this.#oidc = oidc;
    this.#environment = environment;
  }

  async verify(token: string): Promise<Identity> {
    const { issuer, audience = "", audienceClaim, algorithms, clockTolerance } = this.#oidc;
    const { payload } = await jwtVerify(token, this.#keyFor, {
      issuer,
      algorithms: [...algorithms],
      requiredClaims: ["exp"],
      clockTolerance: clockTolerance / 1000,
      currentDate: new Date(this.#environment.clock.now()),
    }).catch((error) => {
      if (error instanceof UnavailableError) throw error;
      if (error instanceof errors.JWTExpired) throw new CredentialRefusal("expired", "The token has expired.");
      throw invalid(messageOf(error));
    });
    if (![claimAt(payload, audienceClaim)].flat().includes(audience))
      throw invalid(`its ${quote(audienceClaim)} claim (oidc.audienceClaim) does not name this audience`);
    return this.#identityIn(payload);
  }

  /** Where a browser exchanges its code for a token. */
  async tokenUrl(): Promise<string | undefined> {
    return (await this.#discover().catch(() => undefined))?.tokenUrl;
  }

  readonly #keyFor: JWTVerifyGetKey = async (header, token) => {
    try {
      return await (await this.#discover()).keys(header, token);
    } catch (cause) {
      const isTokenAtFault = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
      if (isTokenAtFault.some((type) => cause instanceof type)) throw cause;
      this.#environment.log.warn({ reason: messageOf(cause) }, "cannot read the keys of the identity provider");
      throw new UnavailableError("The sidecar cannot read the keys of its identity provider. Try again.", { cause });
    }
  };

  /** On first use, so that a provider that is down holds up neither the start nor those who have API keys. */
  #discover() {
    this.#discovery ??= discover(this.#oidc).catch((error) => {
      this.#discovery = undefined;
      throw error;
    });
    return this.#discovery;
  }

  #identityIn(claims: JWTPayload): Identity {
    const { subjectClaim, rolesClaim, groupsClaim, tenantClaim, appClaim, roles, clockTolerance } = this.#oidc;
    const [subject] = namesIn(claims, subjectClaim);
    if (!subject) throw invalid(`its ${quote(subjectClaim)} claim names nobody`);
    const tenants = tenantClaim === undefined ? [DEFAULT_TENANT] : namesIn(claims, tenantClaim).filter(isTenant);
    if (tenants.length === 0) throw invalid(`its ${quote(tenantClaim ?? "")} claim names no tenant`);
    const appId = appClaim === undefined ? undefined : claimAt(claims, appClaim);
    if (appId !== undefined && !isAppId(appId)) throw invalid(`its ${quote(appClaim ?? "")} claim is no app id`);
    const given = namesIn(claims, rolesClaim);
    return {
      subject,
      via: "token",
      roles: ROLES.filter((role) => roles[role].some((value) => given.includes(value))),
      groups: namesIn(claims, groupsClaim).slice(0, MAX_GROUPS),
      tenants,
      appId,
      expiresAt: (claims.exp ?? 0) * 1000 + clockTolerance,
    };
  }
}

async function discover({ issuer, jwksUrl }: Oidc) {
  const keysAt = (url: string): JWTVerifyGetKey =>
    createRemoteJWKSet(new URL(url), { cooldownDuration: KEYS_COOLDOWN, timeoutDuration: PROVIDER_TIMEOUT });
  if (jwksUrl) return { keys: keysAt(jwksUrl), tokenUrl: undefined };
  const url = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
  const response = await fetch(url, { redirect: "error", signal: AbortSignal.timeout(PROVIDER_TIMEOUT) });
  if (!response.ok) throw new Error(`${url} answers ${response.status}`);
  const found = (await response.json()) as { issuer?: string; jwks_uri?: string; token_endpoint?: string };
  if (found.issuer !== issuer) throw new Error(`the provider calls itself ${quote(String(found.issuer))}`);
  const isSafe = found.jwks_uri?.startsWith("https:") || issuer.startsWith("http:");
  if (!found.jwks_uri || !isSafe) throw new Error("the provider names no https URL for its keys");
  return { keys: keysAt(found.jwks_uri), tokenUrl: found.token_endpoint };
}

/** OAuth writes scopes as one text with spaces. */
function namesIn(claims: JWTPayload, claim: string): string[] {
  const value = claimAt(claims, claim);
  const values = typeof value === "string" && ["scope", "scp"].includes(claim) ? value.split(" ") : [value].flat();
  return values.filter(
    (name): name is string => typeof name === "string" && name.length <= MAX_SUBJECT_LENGTH && /^\P{C}+$/u.test(name),
  );
}

function invalid(why: string): CredentialRefusal {
  return new CredentialRefusal("invalid", `The token is not valid: ${why.replace(/\p{Cc}/gu, " ")}.`);
}
