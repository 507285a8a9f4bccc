import type { EntityContext, EntityRef } from "perdure";

type State = { balance: number };
type Account = EntityRef<
  State,
  { add(ctx: EntityContext<State>, amount: number): void; balance(ctx: EntityContext<State>): number }
>;

export declare const from: Account;
export declare const to: Account;
export declare const amount: number;
