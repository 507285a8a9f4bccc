import { hash } from "node:crypto";
import { LINK_ID_LENGTH } from "../../src/common/ids.js";
import type { Environment } from "./environment.js";

// A token is 192 random bits and a checksum. The checksum is no secret. It tells a link whose row has been purged
// from one that was mistyped, which is then refused without a read.

export const LINK_PATH = "/resume/";
export const [RANDOM_LENGTH, CHECKSUM_LENGTH] = [32, LINK_ID_LENGTH];

export function newLink({ newSecret, publicUrl }: Environment): { token: string; url: string } {
  const token = withChecksum(newSecret());
  return { token, url: publicUrl() + LINK_PATH + token };
}

/** Takes a link, perhaps with a query, or the token alone. */
export function tokenIn(link: string): string | undefined {
  const token = link.trim().split(/[?#]/, 1)[0]?.split("/").at(-1) ?? "";
  return isToken(token) ? token : undefined;
}

/** Whether this is a whole token, and nothing else. */
export function isToken(text: string): boolean {
  return text === withChecksum(text.slice(0, RANDOM_LENGTH));
}

function withChecksum(random: string): string {
  return random + hash("sha256", random).slice(0, CHECKSUM_LENGTH);
}
