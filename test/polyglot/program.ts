// The test's end of the pipe to an SDK's program. Each line is JSON:
//
//   to the program    { call, method, args }        back    { call, result } or { call, error }
//   from the program  { run, body, previous, … }    back    { run, result } or { run, error }
import { startProcess } from "../support/processes.js";
import { type ActivityCall, bodies } from "./steps.js";

export interface Command {
  program: string;
  args: string[];
}

export interface Endpoint {
  grpcPort: number;
  httpPort: number;
  /** The app that the gRPC port belongs to. */
  app?: string;
  token?: string;
}

export type Program = ReturnType<typeof startProgram>;

export function startProgram({ program, args }: Command, { grpcPort, httpPort, app, token }: Endpoint) {
  const env = { DAPR_GRPC_PORT: grpcPort, DAPR_HTTP_PORT: httpPort, PYTHONDONTWRITEBYTECODE: 1 };
  const child = startProcess(args, { program, env: token ? { ...env, DAPR_API_TOKEN: token } : env });
  const calls = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  let lastCall = 0;
  const exited = child.exited.then(({ code, stderr }) => new Error(`The program exited with ${code}:\n${stderr}`));

  // An activity may outlast the program, which a test has killed.
  child.stdin.on("error", () => {});
  const send = (message: object) => child.stdin.write(`${JSON.stringify(message)}\n`);

  child.stdout.on("line", (line) => {
    // Some SDKs write their log here.
    if (!line.startsWith("{")) return;
    const message = JSON.parse(line);
    if ("run" in message) return void runActivity(message);
    const waiter = calls.get(message.call);
    calls.delete(message.call);
    if ("error" in message) waiter?.reject(new Error(message.error));
    else waiter?.resolve(message.result);
  });

  async function runActivity({ run, body, ...call }: ActivityCall & { run: number; body: string }) {
    try {
      send({ run, result: await bodies.get(body)({ ...call, app }) });
    } catch (error) {
      send({ run, error: error.message });
    }
  }

  function call<T = void>(method: string, args: object = {}): Promise<T> {
    return new Promise((resolve, reject) => {
      calls.set(++lastCall, { resolve, reject });
      exited.then(reject);
      send({ call: lastCall, method, args });
    });
  }

  return { call, exited, kill: child.kill };
}
