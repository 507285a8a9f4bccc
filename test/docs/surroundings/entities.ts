import type { EntityContext, EntityDefinition, EntityRef } from "perdure";

type State = { balance: number };
type Operations = { add(ctx: EntityContext<State>, amount: number): void; balance(ctx: EntityContext<State>): number };

export declare const account: EntityDefinition<State, Operations>;
export declare const from: EntityRef<State, Operations>;
export declare const to: EntityRef<State, Operations>;
export declare const amount: number;
