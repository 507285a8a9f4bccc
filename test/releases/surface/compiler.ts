import { API, ModuleKind, type Program, ScriptTarget } from "typescript/sync";

const OPTIONS = {
  strict: true,
  target: ScriptTarget.ES2023,
  module: ModuleKind.NodeNext,
  types: ["node"],
};

/** Runs the compiler, which is a process of its own, for as long as `use` takes. */
export function withProgram<Result>(cwd: string, files: string[], use: (program: Program) => Result): Result {
  const api = new API({ cwd });
  try {
    return use(api.createProgram(files, OPTIONS));
  } finally {
    api.close();
  }
}
