import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree, fromVariables } from "../../sidecar/config/sources.js";
import { readCursor, writeCursor } from "../../sidecar/operations/listing.js";
import { checkName } from "../../src/common/checks.js";
import { toMillis } from "../../src/common/duration.js";
import { PerdureError, quote } from "../../src/common/errors.js";
import { resolveEndpoints } from "../../src/wire/endpoint.js";
import { anyText, name } from "./arbitraries.js";

/** A parser gives a value, or says what is wrong in an error of ours that is safe to print. */
function parsesOrRefuses(parse: () => unknown) {
  try {
    return parse();
  } catch (error) {
    expect(error).toBeInstanceOf(PerdureError);
    expect(error.message).not.toMatch(/\p{Cc}/u);
  }
}

describe("durations", () => {
  const units = Object.entries({ ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 });

  it("read any number as JavaScript prints it, with any unit", () => {
    const amount = fc.double({ min: 0, max: 1e30, noNaN: true });
    fc.assert(
      fc.property(
        amount,
        fc.constantFrom(...units),
        (n, [unit, millis]) => toMillis("it", `${n}${unit}`) === n * millis,
      ),
    );
  });

  it("are finite and not negative, or refused", () => {
    const nearly = fc.stringMatching(/^[-+ ]?[\d.e]{0,6} ?[a-z]{0,2}$/);
    fc.assert(
      fc.property(fc.oneof(fc.anything(), nearly), (value) => {
        const millis = parsesOrRefuses(() => toMillis("it", value));
        return millis === undefined || (Number.isFinite(millis) && millis >= 0);
      }),
    );
  });
});

describe("addresses", () => {
  const host = fc.oneof(
    fc.ipV4(),
    fc.domain(),
    fc.ipV6().map((ip) => `[${ip}]`),
  );
  const endpoint = fc.record({ host, port: fc.integer({ min: 1, max: 65_535 }), tls: fc.boolean() });

  it("read back as they were written, from a list or a variable", () => {
    fc.assert(
      fc.property(fc.array(endpoint, { minLength: 1 }), (endpoints) => {
        const address = endpoints.map(({ host, port, tls }) => `${tls ? "https://" : ""}${host}:${port}`);
        expect(resolveEndpoints({ address }, {})).toEqual(endpoints);
        expect(resolveEndpoints({}, { PERDURE_ADDRESS: address.join(", ") })).toEqual(endpoints);
      }),
    );
  });

  it("have a valid port, or are refused", () => {
    fc.assert(
      fc.property(fc.oneof(anyText, fc.webUrl(), fc.stringMatching(/^[a-z]*:\d*$/)), (address) => {
        const endpoints = parsesOrRefuses(() => resolveEndpoints({ address }, {})) ?? [];
        return endpoints.every(({ port }) => port >= 1 && port <= 65_535);
      }),
    );
  });
});

describe("settings", () => {
  it("read a size the same from a file and from a variable", () => {
    const units = Object.entries({ KiB: 1024, kib: 1024, " KiB": 1024, KB: 1000, MiB: 2 ** 20, MB: 1e6 });
    fc.assert(
      fc.property(fc.integer({ min: 2, max: 256 }), fc.constantFrom(...units), (n, [unit, bytes]) => {
        const sources = [
          fromTree({ limits: { payloadSize: n + unit } }),
          fromVariables({ PERDURE_LIMITS_PAYLOAD_SIZE: n + unit }),
        ];
        return sources.every((source) => resolveSettings(source).limits.payloadSize === n * bytes);
      }),
    );
  });

  it("keep the type of their default, or are refused, whatever they are given", () => {
    const defaults = resolveSettings();
    const paths = Object.entries(defaults).flatMap(([key, value]) =>
      typeof value === "object" ? Object.keys(value).map((inner) => [key, inner]) : [[key]],
    );
    const at = (settings: object, path: string[]) => path.reduce((node, key) => node[key], settings);
    fc.assert(
      fc.property(fc.constantFrom(...paths), fc.oneof(fc.jsonValue(), fc.double(), anyText), (path, given) => {
        const tree = path.reduceRight((value, key) => ({ [key]: value }), given);
        const settings = parsesOrRefuses(() => resolveSettings(fromTree(tree)));
        const value = settings && at(settings, path);
        return value === undefined || (typeof value === typeof (at(defaults, path) ?? "") && !Number.isNaN(value));
      }),
      { numRuns: 2_000 },
    );
  });
});

describe("cursors", () => {
  it("read back as they were written", () => {
    fc.assert(
      fc.property(fc.nat(2 ** 31 - 1), name, (seconds, instanceId) => {
        const place = { createdAt: seconds * 1000, instanceId };
        expect(readCursor(writeCursor(place))).toEqual(place);
      }),
    );
  });

  it("hold an id that the database can take, or are refused", () => {
    const forged = anyText.map((text) => Buffer.from(`1 ${text}`).toString("base64url"));
    fc.assert(
      fc.property(fc.oneof(anyText, forged), (cursor) => {
        const place = parsesOrRefuses(() => readCursor(cursor));
        return place === undefined || checkName("it", place.instanceId) === place.instanceId;
      }),
    );
  });
});

describe("quoted text", () => {
  it("holds no control character, and reads back as JSON", () => {
    fc.assert(fc.property(anyText, (text) => !/\p{Cc}/u.test(quote(text)) && JSON.parse(quote(text)) === text));
  });
});
