// The files of a new project.

export interface Manifest {
  readonly version: string;
  readonly files: readonly string[];
  readonly engines: unknown;
  readonly devDependencies: Readonly<Record<string, string>>;
}

const WORKFLOWS = `import type { WorkflowActivityContext, WorkflowContext } from "perdure";

// An activity does the real work: any I/O goes here. It runs at least once.
export async function greet(_: WorkflowActivityContext, name: string): Promise<string> {
  return \`Hello, \${name}!\`;
}

// A workflow only decides. Each step is recorded, so after a crash it goes on from where it was.
export async function* hello(ctx: WorkflowContext, name: string) {
  const greeting = yield* ctx.callActivity(greet, name, { retry: { maxAttempts: 3 } });
  yield* ctx.createTimer("250ms");
  return greeting;
}
`;

const MAIN = `import { WorkflowClient, WorkflowRuntime } from "perdure";
import { greet, hello } from "./workflows.js";

const runtime = new WorkflowRuntime().registerWorkflow(hello).registerActivity(greet);
await runtime.start();
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => runtime.stop());

console.log(await new WorkflowClient().runWorkflow(hello, "world"));
console.log(\`In another terminal, try: npx perdure start hello '"world"' --wait\`);
`;

const README = `# Workflows on Perdure

\`\`\`sh
npm install
npm start    # a sidecar and src/main.ts, until Ctrl-C
\`\`\`

Then open the Studio at the address that it prints, or in another terminal:

\`\`\`sh
npx perdure start hello '"world"' --wait
npx perdure list
\`\`\`

The workflows are in \`src/workflows.ts\`, their state is in \`.perdure/\`, and the manual is in
\`node_modules/perdure/docs\`. Perdure is not on npm, so its package is in \`vendor/\`. Commit that too.
`;

const TSCONFIG = {
  compilerOptions: {
    target: "es2023",
    module: "nodenext",
    types: ["node"],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  },
  include: ["src"],
};

/** A folder may have its own of these already, and the project works all the same. */
export const EXTRAS: Record<string, string> = { "README.md": README, ".gitignore": "node_modules/\n.perdure/\n" };

export function essentials(
  name: string,
  tarball: string,
  { engines, devDependencies }: Manifest,
): Record<string, string> {
  const manifest = {
    name,
    private: true,
    type: "module",
    scripts: { start: "perdure run -- node --import tsx src/main.ts", typecheck: "tsc" },
    engines,
    dependencies: { perdure: `file:${tarball}` },
    devDependencies: Object.fromEntries(
      ["@types/node", "tsx", "typescript"].map((tool) => [tool, devDependencies[tool]]),
    ),
    allowScripts: { "better-sqlite3": true, esbuild: true, protobufjs: true },
  };
  return {
    "package.json": `${JSON.stringify(manifest, undefined, 2)}\n`,
    "tsconfig.json": `${JSON.stringify(TSCONFIG, undefined, 2)}\n`,
    "src/workflows.ts": WORKFLOWS,
    "src/main.ts": MAIN,
  };
}
