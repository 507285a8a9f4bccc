import type { TestEnvironment } from "perdure/testing";
import type { Workflow } from "./common.js";

export declare const trial: Workflow<void, string>;
export declare const clientAs: TestEnvironment["clientAs"];
