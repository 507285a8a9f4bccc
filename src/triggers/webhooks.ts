import { checkChoice, checkName, checkOptions } from "../common/checks.js";
import { type Duration, toPositiveMillis } from "../common/duration.js";
import { InvalidArgumentError } from "../common/errors.js";
import { checkHeaderName } from "./http.js";

/** Where a provider puts the id of a delivery: in a header, or in a field of the body, such as `"event.id"`. */
export type DeliveryId = { header: string } | { field: string };

/** How a provider signs its requests. */
export interface WebhookSignature {
  /** `"standard"` is Standard Webhooks, with a shared secret. */
  scheme: (typeof SIGNATURE_SCHEMES)[number];
  /** The name of a secret in the sidecar's setting `webhooks.secrets`. It is never the secret itself. */
  secret: string;
  /** How far the signed time may be from the sidecar's. GitHub signs no time. Default: `"5m"`. */
  tolerance?: Duration;
}

export const SIGNATURE_SCHEMES = ["github", "stripe", "standard"] as const;

/** @internal */
export function checkDeliveryId(given: DeliveryId): DeliveryId {
  const { header, field } = checkOptions("deliveryId", given as Record<string, string>, ["header", "field"]);
  if ((header === undefined) === (field === undefined)) {
    throw new InvalidArgumentError("deliveryId has either a header or a field.");
  }
  return header === undefined ? { field: checkName("deliveryId.field", field) } : { header: checkHeaderName(header) };
}

/** @internal */
export function checkSignature(given: WebhookSignature): WebhookSignature {
  // These messages show no value, since a secret may have been put in the wrong place.
  if (typeof given !== "object") throw new InvalidArgumentError("signature must be an object: { scheme, secret }.");
  const { scheme, secret, tolerance } = checkOptions("signature", given, ["scheme", "secret", "tolerance"]);
  if (typeof secret !== "string" || !/^(?!whsec_)[\w.-]{1,64}$/.test(secret)) {
    throw new InvalidArgumentError(
      "signature.secret must be the name of a secret in the sidecar's webhooks.secrets, and not the secret itself. " +
        "A name has up to 64 letters, digits, dots, dashes and underscores.",
    );
  }
  checkChoice("signature.scheme", scheme, SIGNATURE_SCHEMES);
  if (tolerance === undefined) return { scheme, secret };
  if (scheme === "github") throw new InvalidArgumentError("GitHub signs no time, so its signature has no tolerance.");
  toPositiveMillis("signature.tolerance", tolerance);
  return { scheme, secret, tolerance };
}
