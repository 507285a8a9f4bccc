import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, quote } from "../../../src/common/errors.js";
import { CommandError } from "../exit-codes.js";

const HAS_GROUPS = process.platform !== "win32";
const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
const [GRACE, LOOK_AGAIN] = [5_000, 20];
/** As shells have them. */
const [CANNOT_RUN, NOT_FOUND, BY_SIGNAL] = [126, 127, 128];

/**
 * Runs a program to its end, and gives its exit code. It has a process group of its own, so that a signal reaches
 * whatever it has started, and Ctrl-C reaches it once and not twice.
 */
export async function runProgram(command: string, args: string[], env: NodeJS.ProcessEnv): Promise<number> {
  const guard = HAS_GROUPS ? startGuard() : undefined;
  const child = spawn(command, args, { env, stdio: "inherit", detached: HAS_GROUPS });
  if (child.pid !== undefined) guard?.watch(child.pid);
  let wasTold = false;
  const passOn = (signal: NodeJS.Signals): void => {
    wasTold = true;
    signalAll(child, signal);
  };
  for (const signal of ENDING_SIGNALS) process.on(signal, passOn);
  await once(child, "spawn").catch(async (cause) => {
    await guard?.dismiss();
    const [reason, code] =
      cause.code === "ENOENT" ? ["there is no such command", NOT_FOUND] : [messageOf(cause), CANNOT_RUN];
    throw new CommandError(`Cannot run ${quote(command)}: ${reason}.`, code, { cause });
  });
  if (HAS_GROUPS) shareJobControl(child);
  const [code, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];

  if (!wasTold) signalAll(child, "SIGTERM");
  // They are not this process's children, so their ends bring no event.
  for (let waited = 0; waited < GRACE && signalAll(child, 0); waited += LOOK_AGAIN) await sleep(LOOK_AGAIN);
  signalAll(child, "SIGKILL");
  await guard?.dismiss();
  // From here on, Ctrl-C must be able to end a sidecar that is stuck on its database.
  for (const name of ENDING_SIGNALS) process.off(name, passOn);
  return code ?? BY_SIGNAL + constants.signals[signal];
}

/** Has the group stop and go on with this process, as it would in the same group. */
function shareJobControl(child: ChildProcess): void {
  for (const signal of ["SIGCONT", "SIGWINCH"] as const) process.on(signal, () => signalAll(child, signal));
  process.on("SIGTSTP", () => {
    signalAll(child, "SIGSTOP");
    process.kill(process.pid, "SIGSTOP");
  });
}

/** Ends a group if this process is killed: no handler runs after SIGKILL, but the guard's pipe closes. */
function startGuard(): { watch(group: number): void; dismiss(): Promise<unknown> } {
  const guard = spawn("/bin/sh", ["-c", 'read group && [ "$group" ] && { read _ || kill -TERM "-$group"; }'], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  // An image without a shell only goes without the guard.
  const ended = once(guard, "exit").catch(() => {});
  guard.stdin.on("error", () => {});
  return {
    watch: (group) => void guard.stdin.write(`${group}\n`),
    dismiss() {
      guard.stdin.end("\n");
      return ended;
    },
  };
}

/** Tells whether any was left to get it. */
function signalAll(child: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  if (!HAS_GROUPS || child.pid === undefined) return child.kill(signal);
  try {
    return process.kill(-child.pid, signal);
  } catch {
    return false;
  }
}
