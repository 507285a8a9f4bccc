import type { GraphBuilder, StepHandle } from "perdure/process";

export declare const graph: GraphBuilder<number, number, object, object>;
export declare const check: StepHandle<{ run: { input: number } }, { result: boolean }>;
export declare const audit: StepHandle<{ run: { input: boolean } }, object>;
