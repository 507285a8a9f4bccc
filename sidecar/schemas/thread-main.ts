// The program of a thread that runs the checks which may be slow.

import { createContext, Script } from "node:vm";
import { parentPort } from "node:worker_threads";
import { messageOf } from "../../src/common/errors.js";
import { type Check, type Verdict, validate, validatorOf } from "./validator.js";

export interface ThreadRequest {
  readonly check: Check;
  readonly millis: number;
}

export type ThreadAnswer = { verdict: Verdict } | { refusal: string } | { isTimedOut: true };

// A script's timeout also interrupts a pattern, and runs by this thread's own progress, however busy the main one is.
const script = new Script("run()");
const context = createContext({});

function answerTo({ check, millis }: ThreadRequest): ThreadAnswer {
  context.run = () => validate(check);
  try {
    return { verdict: script.runInContext(context, { timeout: millis }) };
  } catch (error) {
    const isTimedOut = (error as { code?: string }).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    return isTimedOut ? { isTimedOut } : { refusal: messageOf(error) };
  } finally {
    context.run = undefined;
  }
}

// So that the first check is not charged for compiling the schema of schemas.
validatorOf("{}", false);
parentPort?.on("message", (request: ThreadRequest) => parentPort?.postMessage(answerTo(request)));
