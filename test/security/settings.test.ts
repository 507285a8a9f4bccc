import { describe, expect, it } from "vitest";
import { tlsOf } from "../../sidecar/config/exposure.js";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";

describe("settings", () => {
  it.each([["apiKey:CLASSIFIED"], [{ postgres: "postgres://user:CLASSIFIED@db" }], [{ "apiKey:CLASSIFIED": null }]])(
    "are refused without showing a secret that is in the wrong place: %j",
    (tree) => {
      expect(() => fromTree(tree)).toThrow(/^(?!.*CLASSIFIED).*space/);
    },
  );

  it("cannot ask for mutual TLS without an authority", () => {
    expect(() => tlsOf(resolveSettings(fromTree({ tls: { mutual: "grpc" } })))).toThrow("needs tls.clientCaFile");
  });
});
