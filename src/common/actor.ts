/**
 * Who made a call, as the sidecar knew it from the call's credential. There is none without authentication, for an
 * anonymous call of a public trigger or a resume link, or for what a workflow or a schedule did.
 */
export interface Actor {
  /** A token's subject, a stored key's name, the database role that used the outbox, or `"apiKey"` for the sidecar's own key. */
  readonly subject: string;
  /** `"token"`, `"apiKey"`, a stored key's id, `"postgres"`, or `"test"` in the test kit. It tells a key from a person of the same name. */
  readonly via: string;
  /** The `user` that an operator named when it completed a task. The operator vouches for it, and no credential does. */
  readonly onBehalfOf?: string | undefined;
}

/**
 * A copy to hand to user code, which is the same after a trip through JSON.
 * @internal
 */
export function copyActor(actor: Actor | undefined): Actor | undefined {
  if (!actor) return undefined;
  const { subject, via, onBehalfOf } = actor;
  return onBehalfOf === undefined ? { subject, via } : { subject, via, onBehalfOf };
}

/** @internal */
export function describeActor({ subject, onBehalfOf }: Actor): string {
  return onBehalfOf === undefined ? subject : `${subject} on behalf of ${onBehalfOf}`;
}
