import { checkAppId } from "../../src/common/app-ids.js";
import { ForbiddenError, InvalidArgumentError, quote } from "../../src/common/errors.js";
import { APP_HEADER } from "../../src/wire/credentials.js";
import type { Identity } from "./identity.js";
import type { RequestCredentials } from "./request-credentials.js";

/**
 * The caller's app: that of its credential, its port or its header. They must agree, since either choice could run
 * the wrong code.
 */
export function appOf({ appId: proven }: Identity, { header }: RequestCredentials): string | undefined {
  // An app's port adds its own value to the header.
  const named = header(APP_HEADER)?.split(",");
  if (!named) return proven;
  const [chosen = "", other] = new Set(named.map((appId) => checkAppId(appId.trim())));
  if (other !== undefined) {
    throw new InvalidArgumentError(
      `This call names two apps, ${quote(chosen)} and ${quote(other)}. Check its app id, and the port that it uses.`,
    );
  }
  if (proven === undefined || proven === chosen) return chosen;
  throw new ForbiddenError(`This credential is for the app ${quote(proven)}, and not for ${quote(chosen)}.`);
}
