import { CHECKSUM_LENGTH, isToken, RANDOM_LENGTH } from "../runtime/link-tokens.js";

const TOKEN_LENGTH = RANDOM_LENGTH + CHECKSUM_LENGTH;
/** Begins only where a run does, so that short runs are not read again from each of their characters. */
const RUN = new RegExp(`(?<![\\w-])[\\w-]{${TOKEN_LENGTH}}[\\w-]*`, "g");
/** A token's random part is all but certain to have one, which spares hashes and UUIDs the check. */
const BEYOND_HEX = /[g-zG-Z_]/;
/** About 20 ms of hashing. */
const MAX_CHECKS = 20_000;

/** Finds the tokens of resume links in one answer by their checksums, whatever stands around them. */
export class TokenFinder {
  #checks = 0;

  replace(text: string, mark: string): string {
    return text.length < TOKEN_LENGTH ? text : text.replace(RUN, (run) => this.#replaceInRun(run, mark));
  }

  #replaceInRun(run: string, mark: string): string {
    if (!BEYOND_HEX.test(run)) return run;
    let [shown, shownUpTo] = ["", 0];
    let hexDigits = 0;
    for (let end = RANDOM_LENGTH + 1; end <= run.length; end++) {
      hexDigits = isHexDigit(run.charAt(end - 1)) ? hexDigits + 1 : 0;
      if (hexDigits < CHECKSUM_LENGTH) continue;
      const start = end - TOKEN_LENGTH;
      const candidate = run.slice(start, end);
      if (!BEYOND_HEX.test(candidate)) continue;
      // Text that is made to cost many hashes is hidden unchecked.
      if (++this.#checks > MAX_CHECKS) return mark;
      if (!isToken(candidate)) continue;
      shown += run.slice(shownUpTo, start) + mark;
      shownUpTo = end;
    }
    return shown + run.slice(shownUpTo);
  }
}

function isHexDigit(character: string): boolean {
  return (character >= "0" && character <= "9") || (character >= "a" && character <= "f");
}
