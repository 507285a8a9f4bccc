// Every function and operator: the library's, and ours, which replace those with the same signature.

import { type CelFunc, CelScalar, type CelValue, celEnv, celFunc, isCelError, parse, plan } from "@bufbuild/cel";
import { hint } from "../../hint.js";
import { LIST_FUNCTIONS } from "./functions/lists.js";
import { NUMBER_FUNCTIONS } from "./functions/numbers.js";
import { OPTIONAL_FUNCTIONS } from "./functions/optionals.js";
import { STRING_FUNCTIONS } from "./functions/strings.js";
import { TIME_FUNCTIONS } from "./functions/times.js";

const { funcs } = celEnv({
  funcs: [...STRING_FUNCTIONS, ...NUMBER_FUNCTIONS, ...LIST_FUNCTIONS, ...TIME_FUNCTIONS, ...OPTIONAL_FUNCTIONS],
});

/** Only calls that fit are kept, so it is bounded. */
const found = new Map<string, CelFunc[]>();

/** Those that take operands of these types, where `dyn` is any. Throws if there is none. */
export function overloadsOf(name: string, isMethod: boolean, types: readonly string[]): CelFunc[] {
  const key = `${name} ${isMethod} ${types.join()}`;
  const known = found.get(key);
  if (known) return known;
  const group = funcs.find(name);
  if (!group) {
    const names = [...new Set(Array.from(funcs, (func) => func.name))];
    const namespaced = names.find((other) => other.endsWith(`.${name}`));
    throw new Error(`there is no function ${name}().${namespaced ? ` Write ${namespaced}().` : hint(name, names)}`);
  }
  const fitting = [...group].filter((func) => fits(func, isMethod, types));
  if (fitting.length === 0) throw noOverload(name, isMethod, types);
  found.set(key, fitting);
  return fitting;
}

let pendingTask: (() => void) | undefined;
const runTask = celFunc("run", [], CelScalar.NULL, () => pendingTask?.() ?? null);
const runInLibrary = plan(celEnv({ funcs: [runTask] }), parse("run()"));

/** The library's functions work on times only while it is evaluating something, so this has it call the task. */
export function withLibrary(task: () => CelValue): CelValue {
  let result: CelValue = null;
  pendingTask = () => {
    result = task();
  };
  const outcome = runInLibrary();
  pendingTask = undefined;
  if (isCelError(outcome)) throw outcome;
  return result;
}

export function apply(func: CelFunc, operands: CelValue[]): CelValue {
  const result = func.target ? func.call(0, operands[0], operands.slice(1)) : func.call(0, undefined, operands);
  if (result === undefined) throw new Error(`${func.name} does not take these values`);
  if (isCelError(result)) throw result;
  return result;
}

export function noOverload(name: string, isMethod: boolean, types: readonly string[]): Error {
  const [first, ...rest] = types;
  const sign = /^[_@!-]/.test(name) ? name.replace(/[_@]/g, "") : undefined;
  const asFunction = isMethod ? `${first}.${name}(${rest.join(", ")})` : `${name}(${types.join(", ")})`;
  const asOperator = rest.length > 0 ? types.join(` ${sign} `) : `${sign}${first}`;
  return new Error(`no such overload: ${sign ? asOperator : asFunction}`);
}

function fits({ target, arguments: rest }: CelFunc, isMethod: boolean, types: readonly string[]): boolean {
  const wanted = target ? [target, ...rest] : rest;
  if (isMethod !== (target !== undefined) || wanted.length !== types.length) return false;
  return wanted.every(({ name }, index) => name === "dyn" || types[index] === "dyn" || name === types[index]);
}
