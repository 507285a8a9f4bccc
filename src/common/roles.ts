export const ROLES = ["admin", "operator", "viewer", "worker", "participant"] as const;

/** docs/guides/security.md says what each may do. */
export type Role = (typeof ROLES)[number];
