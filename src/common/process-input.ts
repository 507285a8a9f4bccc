// A process that continues as new passes all of its state on as the next execution's input, under this key.
export const ENVELOPE_KEY = "perdure.process";

/** What a process was started with, if this input is the state that it has handed over. Any other is given as it is. */
export function originalInputOf(input: string | undefined): string | undefined {
  if (!input?.startsWith(`{"${ENVELOPE_KEY}":`)) return input;
  try {
    const memory = JSON.parse(input)[ENVELOPE_KEY].continued.memory;
    // Release 0.1.0 has no handover, and showed the state.
    return memory.unrouted ? JSON.stringify(memory.input) : input;
  } catch {
    return input;
  }
}
