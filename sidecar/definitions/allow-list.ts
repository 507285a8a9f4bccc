import { describe, InvalidArgumentError } from "../../src/common/errors.js";

const ENTRY = /^(\*\.)?([^\s/:@?#*\\]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;

/**
 * Reads entries such as `api.example.com`, `*.example.com` and `10.0.0.5:8080`. One without a port allows only the
 * scheme's own. Names are compared as a URL writes them, so no other spelling of an address slips through.
 */
export function allowListOf(entries: readonly string[]): (url: URL) => boolean {
  const rules = entries.map((entry) => {
    const [, wildcard, host = "", port] = ENTRY.exec(entry) ?? [];
    if (!URL.canParse(`http://${host}`) || Number(port) > 65_535) {
      throw new InvalidArgumentError(
        `An allowed host is a name or an address, perhaps with "*." before it or a port after it, but got ${describe(entry)}.`,
      );
    }
    return { wildcard, hostname: new URL(`http://${host}`).hostname, port };
  });
  return (url) => {
    const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
    return rules.some(
      (rule) =>
        (rule.wildcard ? url.hostname.endsWith(`.${rule.hostname}`) : url.hostname === rule.hostname) &&
        (rule.port === undefined ? url.port === "" : Number(rule.port) === port),
    );
  };
}
