// The layers of the source, lowest first. `npm run lint` checks every import against this table.
//
// A layer may import itself and the layers before it, but not those in `except`. It may import only the types of the
// layers in `typesFrom`, wherever those stand. `packages` lists all that it may load beside the project's own files.
// `entry` is the file whose first comment says what the folder is for.

const NODE = "node:*";
const SDK_IO = ["src/wire", "src/worker", "src/client"];
/** What the sidecar's core has no use for. It reads what users declare, but runs none of their code. */
const SDK_RUNTIME = [...SDK_IO, "src/workflow", "src/process", "src/api", "src/index.ts", "src/tracing.ts"];

export const LAYERS = [
  { path: "src/bundled-require.ts", packages: ["node:module"] },
  { path: "src/wire/gen", packages: ["@bufbuild/protobuf"] },
  {
    path: "src/common",
    entry: "index.ts",
    packages: ["node:crypto", "node:timers", "node:url", "node:util", "@bufbuild/protobuf"],
  },
  { path: "src/patterns", entry: "linear-pattern.ts", packages: ["@eslint-community/regexpp", "lru-cache", "re2js"] },
  { path: "src/triggers", entry: "index.ts", packages: ["croner"], typesFrom: ["src/authoring"] },
  // Users' functions take a context, so their types name it.
  { path: "src/authoring", entry: "index.ts", packages: ["node:crypto"], typesFrom: ["src/workflow", "src/worker"] },
  // The function of an inline step takes an activity's context.
  { path: "src/workflow", entry: "index.ts", packages: ["node:crypto", "node:util"], typesFrom: ["src/worker"] },
  {
    path: "src/wire",
    entry: "transport.ts",
    packages: [NODE, "@grpc/grpc-js"],
    except: ["src/workflow"],
    typesFrom: ["src/api"],
  },
  { path: "src/worker", entry: "index.ts", packages: [NODE, "@grpc/grpc-js", "js-tokens", "lru-cache"] },
  {
    path: "src/client",
    entry: "index.ts",
    packages: ["node:crypto", "node:events", "node:timers"],
    except: ["src/workflow", "src/worker"],
    typesFrom: ["src/api"],
  },
  {
    path: "src/process",
    entry: "index.ts",
    packages: [
      "node:crypto",
      "node:url",
      "@bufbuild/cel",
      "@bufbuild/protobuf",
      "@marcbachmann/cel-js",
      "fastest-levenshtein",
      "lru-cache",
      "yaml",
      "zod",
    ],
    except: ["src/wire"],
  },
  { path: "src/tracing.ts", packages: ["node:crypto", "@opentelemetry/api"] },
  { path: "src/index.ts", packages: [], except: ["src/process", "src/tracing.ts"] },
  {
    // It comes after the SDK's entry points, so that none of them loads zod through it.
    path: "src/api",
    entry: "operations.ts",
    packages: ["zod"],
    except: ["src/wire", "src/workflow", "src/worker", "src/tracing.ts", "src/index.ts"],
    typesFrom: ["src/client", "src/process"],
  },

  { path: "sidecar/installed-package.ts", packages: ["node:path"] },
  { path: "sidecar/heap-limits.ts", packages: ["node:v8"] },
  {
    path: "sidecar/config",
    entry: "settings.ts",
    packages: [NODE, "fastest-levenshtein", "yaml"],
    except: SDK_RUNTIME,
  },
  {
    path: "sidecar/schemas",
    entry: "checks.ts",
    packages: [NODE, "ajv", "ajv-formats", "lru-cache"],
    except: [...SDK_RUNTIME, "sidecar/config"],
  },
  {
    path: "sidecar/engine",
    entry: "decide.ts",
    packages: ["node:crypto", "node:util", "lru-cache"],
    except: [...SDK_RUNTIME, "sidecar/config"],
  },
  {
    path: "sidecar/store",
    entry: "store.ts",
    packages: [NODE, "better-sqlite3", "kysely", "p-retry", "pg", "semver"],
    except: SDK_RUNTIME,
  },
  {
    path: "sidecar/runtime",
    entry: "epoch.ts",
    packages: ["node:crypto", "lru-cache", "prom-client"],
    except: SDK_RUNTIME,
    typesFrom: ["src/client", "src/process"],
  },
  { path: "sidecar/auth", entry: "guard.ts", packages: [NODE, "jose", "lru-cache"] },
  { path: "sidecar/definitions", entry: "index.ts", packages: [NODE, "lru-cache", "zod"] },
  { path: "sidecar/operations", entry: "operations.ts", packages: ["node:buffer", "node:crypto"] },
  { path: "sidecar/api", entry: "endpoints.ts", packages: [NODE, "zod"], except: ["sidecar/store"] },
  { path: "sidecar/archive", entry: "format.ts", packages: [NODE] },
  {
    path: "sidecar/grpc",
    entry: "server.ts",
    packages: [NODE, "@grpc/grpc-js", "lru-cache"],
    except: ["sidecar/store"],
  },
  {
    path: "sidecar/http",
    entry: "server.ts",
    packages: [NODE, "fastify", "@fastify/*", "zod"],
    except: ["sidecar/store", "sidecar/grpc"],
  },
  { path: "sidecar/embedded", entry: "engine.ts", packages: ["pino"] },
  { path: "sidecar/testing", entry: "index.ts", packages: [NODE] },
  { path: "sidecar/index.ts", packages: [] },
  {
    path: "sidecar/cli",
    entry: "command-tree.ts",
    packages: [NODE, "commander", "zod"],
    except: ["sidecar/engine", "sidecar/store", "sidecar/operations", "sidecar/grpc", "sidecar/http"],
    typesFrom: ["src/api"],
  },
  {
    // It runs in a browser, so of the sidecar it can have only types.
    path: "sidecar/studio",
    entry: "main.tsx",
    packages: [
      "@dagrejs/dagre",
      "@tanstack/*",
      "@xyflow/react",
      "eventsource-parser",
      "lucide-react",
      "openid-client",
      "react",
      "react-dom",
      "yaml",
      "zod",
    ],
    except: [...SDK_IO, "sidecar/*"],
    typesFrom: ["src/api", "src/client"],
  },

  // A sample uses the public API alone.
  {
    path: "samples",
    packages: [NODE, "perdure", "zod", "ai", "@ai-sdk/openai-compatible"],
    except: ["src/*", "sidecar/*"],
  },
];
