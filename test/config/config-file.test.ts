import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { readDataFile } from "../../sidecar/config/file.js";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromConfigFile, fromTree, fromVariables } from "../../sidecar/config/sources.js";
import { tempFolder } from "../support/stores.js";

const YAML = "# Größen\ndb: données.db\nlimits:\n  payloadSize: 1MiB\nretention:\n  completed: 7d\n";
const JSON_TEXT =
  '{\n\t"db": "données.db",\n\t"limits": { "payloadSize": 1048576 },\n\t"retention": { "completed": "7d" }\n}';

function save(content: string | Buffer) {
  const file = join(tempFolder(), "perdure.yaml");
  writeFileSync(file, content);
  return file;
}

const { limits } = resolveSettings();
/** Its messages do not name the file. */
const read = (content: string | Buffer) => resolveSettings(fromTree(readDataFile(save(content), limits)));
const load = (content: string) => resolveSettings(fromConfigFile(save(content), limits));

describe("a config file", () => {
  it.each([
    ["as YAML", YAML],
    ["as JSON with tabs", JSON_TEXT],
    ["with a byte-order mark and CRLF", `\ufeff${YAML.replaceAll("\n", "\r\n")}`],
    ["in UTF-16", Buffer.from(`\ufeff${YAML}`, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\ufeff${JSON_TEXT}`, "utf16le").swap16()],
    ["in UTF-16 without a mark", Buffer.from(YAML, "utf16le")],
  ])("reads the same %s", (_, content) => {
    expect(read(content)).toMatchObject({
      db: "données.db",
      limits: { payloadSize: 2 ** 20 },
      retention: { completed: 604_800_000 },
    });
  });

  it("may be empty, and so may a section", () => {
    for (const content of ["", "# nothing\n", "limits:\n"]) expect(read(content)).toEqual(resolveSettings());
  });

  it.each([
    ["a legacy code page", Buffer.from(YAML, "latin1"), "Save it as UTF-8"],
    [
      "a misspelt key",
      "limits:\n  payload_size: 1MiB",
      'no setting "limits.payload_size". Did you mean "payloadSize"?',
    ],
    ["a typo", "retension: {}", 'Did you mean "retention"?'],
    ["a key in the wrong section", "payloadSize: 1MiB", 'Did you mean "limits: { payloadSize }"?'],
    ["a secret that is not there", "apiKey: { fromEnv: NO_SUCH_VARIABLE }", '"NO_SUCH_VARIABLE", which is not set'],
    ["a provider without TLS", "oidc: { issuer: 'http://id.example.com' }", "oidc.issuer must be an https URL"],
    ["a shared-secret algorithm", "oidc: { algorithms: [HS256] }", "some of RS256"],
    ["a key of every object", "constructor: 1", 'no setting "constructor"'],
    ["a repeated key", "db: a\ndb: b", "line 2, column 1: Map keys must be unique"],
    ["a wrong value", "workers:\n  lease: soon", 'workers.lease must be a duration such as "250ms"'],
    ["a pasted space", "db:\u00a0a\nhost: b", "line 1, column 1: Replace the non-breaking space"],
    ["a list", "- db", "must be a map of db, host"],
    ["two documents", "db: a\n---\ndb: b", "more than one document"],
    ["5 MiB", "#".repeat(5 * 2 ** 20), "larger than 4 MiB (limits.fileSize)"],
    ["a million items", `db: [${"a,".repeat(1_000_000)}]`, "more than 300000 words and signs"],
    ["65 levels", "[".repeat(65) + "]".repeat(65), "more than 64 levels deep (limits.fileDepth)"],
    ["a comment above a line of JSON", '// ours\n{"db":"a.db"}', "line 1, column 1: A comment must begin with #"],
    ["100,000 levels", "[".repeat(100_000), "more than 64 levels deep (limits.fileDepth)"],
  ])("is refused with its cause if it has %s", (_, content, cause) => {
    expect(() => read(content)).toThrow(cause);
  });

  it("takes secrets from variables and from files, however those were saved", () => {
    const file = join(tempFolder(), "secret");
    writeFileSync(file, Buffer.from("\ufeffs3cret\r\n", "utf16le"));
    const tree = { apiKey: { fromFile: file }, definitions: { secrets: { crm: { fromEnv: "CRM" } } } };
    const { apiKey, definitions } = resolveSettings(fromTree(tree, "", { CRM: "token" }));
    expect([apiKey, ...definitions.secrets]).toEqual(["s3cret", ["crm", "token"]]);
    expect(resolveSettings(fromVariables({ PERDURE_API_KEY_FROM_FILE: file })).apiKey).toBe("s3cret");
    expect(() => read("apiKey: 123456")).toThrow(/^(?!.*123456).*in quotes/);
  });

  it.each([
    `apiKey: \${CLASSIFIED}`,
    `apiKey: "\${CLASSIFIED:-fallback}"`,
    `apiKey: \${{ secrets.CLASSIFIED }}`,
    "apiKey: $CLASSIFIED",
    "apiKey: $(CLASSIFIED)",
    'apiKey: "%CLASSIFIED%"',
    `db: postgres://app:\${CLASSIFIED}@db/flows`,
    `grpcPort: \${CLASSIFIED}`,
    `oidc: \${CLASSIFIED}`,
    `oidc: { audience: \${CLASSIFIED} }`,
    `trustedProxies: [\${CLASSIFIED}]`,
    `auth:\n  secretFields:\n    - \${CLASSIFIED}`,
    `definitions:\n  secrets:\n    crm: Bearer \${CLASSIFIED}`,
    `{ "apiKey": { "fromFile": "\${CLASSIFIED}/key" } }`,
  ])("is refused with a pointer to fromEnv, and without its text, for %j", (content) => {
    expect(() => load(content)).toThrow(/^(?!.*CLASSIFIED).*\{ fromEnv: NAME \}/);
  });

  it("keeps a dollar sign that is no placeholder, and any text that comes from a variable", () => {
    expect(load(`apiKey: $2b$10$a{b} # not \${THIS}`).apiKey).toBe("$2b$10$a{b}");
    vi.stubEnv("ODD", `\${kept}`);
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(load("apiKey: { fromEnv: ODD }\nauth: { secretFields: [pin, { fromEnv: ODD }] }")).toMatchObject({
      apiKey: `\${kept}`,
      auth: { secretFields: ["pin", `\${kept}`] },
    });
  });

  it("is overridden by no variable with a slip in its name", () => {
    expect(() => fromVariables({ PERDURE_APIKEY: "x" })).toThrow('Did you mean "PERDURE_API_KEY"?');
    expect(() => fromVariables({ PERDURE_API_KEY_FILE: "x" })).toThrow('"PERDURE_API_KEY_FROM_FILE"?');
    const ofKubernetes = { PERDURE_PORT: "tcp://10.0.0.1:3500", PERDURE_SERVICE_HOST: "10.0.0.1" };
    expect(resolveSettings(fromVariables(ofKubernetes))).toEqual(resolveSettings());
  });

  it("keeps a password out of the message about its line", () => {
    for (const sign of "*!") expect(() => read(`apiKey: ${sign}secret`)).toThrow(/^(?!.*secret).*in quotes/s);
    expect(() => read('db: "postgres://me:secret@db/x" oops')).toThrow(/^(?!.*secret).*line 1/s);
  });
});
