import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject, randomBytes } from "node:crypto";
import { checkOptions } from "../common/checks.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import type { PayloadCodec } from "./payload-codec.js";

/** The keys of `createAesCodec`. */
export interface AesCodecOptions {
  /**
   * The keys, each under an id of your choice, which is stored with every payload. A key is 32 bytes, raw or in base64.
   * Keep an old key for as long as its instances.
   */
  keys: Record<string, Uint8Array | string>;
  /** The id of the key that encrypts. All of them decrypt. */
  activeKey: string;
}

const CIPHER = "aes-256-gcm";
const [KEY_BYTES, SALT_BYTES, NONCE_BYTES, TAG_BYTES] = [32, 16, 12, 16];

/**
 * Encrypts payloads with AES-256-GCM. To rotate, give every process the new key, and only then make it the active one.
 *
 * @example
 * ```ts
 * const codec = createAesCodec({ keys: { first: readFileSync("payload.key") }, activeKey: "first" });
 * const client = new WorkflowClient({ codec });
 * const runtime = new WorkflowRuntime({ codec });
 * ```
 */
export function createAesCodec(options: AesCodecOptions): PayloadCodec {
  const { keys: given, activeKey } = checkOptions("createAesCodec", options, ["keys", "activeKey"]);
  const keys = new Map(Object.entries(given ?? {}).map(([id, key]) => [id, toKey(id, key)]));
  const active = keys.get(activeKey);
  if (!active)
    throw new InvalidArgumentError(`activeKey must be the id of one of the keys, but got ${describe(activeKey)}.`);
  return {
    encode(text) {
      const salt = randomBytes(SALT_BYTES);
      const cipher = createCipheriv(CIPHER, ...derive(active, salt));
      const body = [cipher.update(text, "utf8"), cipher.final()];
      return `${activeKey}:${Buffer.concat([salt, ...body, cipher.getAuthTag()]).toString("base64")}`;
    },
    decode(encoded) {
      const id = encoded.slice(0, encoded.indexOf(":"));
      const key = keys.get(id);
      if (!key) throw new Error(`it was encrypted with the key ${quote(id)}, which this codec lacks.`);
      const bytes = Buffer.from(encoded.slice(id.length + 1), "base64");
      try {
        const decipher = createDecipheriv(CIPHER, ...derive(key, bytes.subarray(0, SALT_BYTES)), {
          authTagLength: TAG_BYTES,
        });
        decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
        return Buffer.concat([decipher.update(bytes.subarray(SALT_BYTES, -TAG_BYTES)), decipher.final()]).toString();
      } catch (cause) {
        throw new Error(`it has been altered, or the key ${quote(id)} is not the one that encrypted it.`, { cause });
      }
    },
  };
}

/** A key for each payload. With random nonces alone, one key would wear out after 2^32 of them: days, at full speed. */
function derive(key: KeyObject, salt: Uint8Array): [key: Buffer, nonce: Buffer] {
  const bytes = Buffer.from(hkdfSync("sha256", key, salt, "perdure payload", KEY_BYTES + NONCE_BYTES));
  return [bytes.subarray(0, KEY_BYTES), bytes.subarray(KEY_BYTES)];
}

function toKey(id: string, key: unknown): KeyObject {
  if (!/^[\w.-]{1,64}$/.test(id)) {
    throw new InvalidArgumentError(`A key's id has up to 64 letters, digits, "_", "." and "-", but got ${quote(id)}.`);
  }
  const isBase64 = typeof key === "string" && /^\s*[\w+/-]{43}=?\s*$/.test(key);
  const bytes = isBase64 ? Buffer.from(key, "base64") : key;
  if (bytes instanceof Uint8Array && bytes.length === KEY_BYTES) return createSecretKey(bytes);
  throw new InvalidArgumentError(
    `The key ${quote(id)} must be 32 bytes, or those in base64. Make one with: openssl rand -base64 32`,
  );
}
