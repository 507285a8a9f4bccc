import type { CommandBody, DecisionContext } from "./commands.js";

interface Addressed {
  readonly instanceId: string;
  readonly body: CommandBody;
}

/** Takes the quota for these starts, or throws the refusal. */
export function claimQuota(starts: number, context: DecisionContext, mayOverdraw = false): void {
  const refusal = context.takeQuota(starts, { mayOverdraw });
  if (refusal) throw refusal;
}

/** Sends commands whose starts have their quota already. */
export function sendWithQuota(commands: readonly Addressed[], context: DecisionContext): void {
  for (const { instanceId, body } of commands)
    context.send(instanceId, body.type === "start" ? { ...body, hasQuota: true } : body);
}

export function countStarts(commands: readonly Addressed[]): number {
  return commands.filter(({ body }) => body.type === "start").length;
}
