import { createInterface } from "node:readline";
import { InvalidArgumentError } from "../../../src/common/errors.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { printText } from "../output/terminal.js";

/** Asks before something is deleted for good, and throws unless the answer is yes. `action` is such as "delete 3 instances". */
export async function confirm(action: string): Promise<void> {
  if (!process.stdin.isTTY || !process.stderr.isTTY)
    throw new InvalidArgumentError(`This would ${action}, and there is no terminal to ask in. Add --yes to go ahead.`);
  printText(`This will ${action}, and cannot be undone. Go ahead? [y/N] `, process.stderr);
  const reader = createInterface({ input: process.stdin });
  const { value: answer = "" } = await reader[Symbol.asyncIterator]().next();
  reader.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CommandError("Nothing was deleted.", EXIT.error);
}
