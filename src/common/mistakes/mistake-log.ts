import { applicationSiteIn, type CallSite, type CallStack, captureStack, describeSite } from "../call-site.js";
import type { Logger } from "../logger.js";
import type { PayloadCheck } from "../payload.js";
import { findCollection } from "./collections.js";
import { Samplers } from "./sampler.js";

/** Enough to get from any of our own functions up to the application's call. */
export const STACK_DEPTH = 12;
const MAX_WARNINGS = 1_000;

const CONVERSIONS = { bytes: 'Buffer.from(bytes).toString("base64")', Map: "Object.fromEntries(map)", Set: "[...set]" };

/**
 * Warns of the mistakes in one client's or runtime's program, once for each place. It never throws, since a program
 * must run the same whether or not it is warned.
 * @internal
 */
export class MistakeLog {
  readonly #logger: Logger;
  readonly #told = new Set<string>();
  readonly #payloads = new Samplers();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** `kind` tells the mistakes of one place apart. */
  tell(kind: string, site: CallSite | undefined, message: string): void {
    const place = site ? `${describeSite(site)}: ` : "";
    if (this.#told.has(place + kind) || this.#told.size >= MAX_WARNINGS) return;
    this.#told.add(place + kind);
    quietly(() => this.#logger.warn(place + message));
  }

  /** For a payload that the application is passing right now. */
  readonly checkArgument: PayloadCheck = (what, value) => this.#checkPayload(what, value, undefined);

  /** For what a function has returned. It has left the stack, so the place is where it was registered. */
  checkResultOf(registration: CallStack): PayloadCheck {
    return (what, value) => this.#checkPayload(what, value, registration);
  }

  #checkPayload(what: string, value: unknown, registration: CallStack | undefined): void {
    quietly(() => {
      const found = findCollection(value);
      if (!found || !this.#payloads.of(what).shouldLook()) return;
      const { type, path } = found;
      const [thing, fate] =
        type === "bytes"
          ? ["binary data", "a plain object, so it does not arrive as bytes"]
          : [`a ${type}`, "{}, so its entries are lost"];
      this.tell(
        what,
        applicationSiteIn(registration ?? captureStack(this.checkArgument, STACK_DEPTH)),
        `${what} ${path ? `has ${thing} at ${path}` : `is ${thing}`}, which JSON turns into ${fate}. ` +
          `Convert it with ${CONVERSIONS[type]}${registration ? " in the code that is registered here" : ""}.`,
      );
    });
  }
}

/**
 * Runs a check. It may meet the application's getters, logger or stack formatter, and their errors must not escape.
 * @internal
 */
export function quietly(check: () => void): void {
  try {
    check();
  } catch {
    // A warning is all that is lost.
  }
}
