import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLOCK_SKEW } from "../composition/checks/limits.js";

/** Each step is then large enough for a sidecar to notice, and timers that wait it out do not hold up the run. */
const [LEAST_SHIFT, MOST_SHIFT] = [2_500, 4_000];

/** The clock of the sidecars' processes, which is ahead or behind by turns. The machine's own is left alone. */
export class SidecarClock {
  /** For the processes that go by it. */
  readonly env: Record<string, string>;
  readonly #file: string;
  readonly #repeated: { from: number; to: number }[] = [];
  #shift = 0;

  constructor(folder: string) {
    this.#file = join(folder, "clock-shift");
    writeFileSync(this.#file, Int32Array.of(0));
    const preload = `--import=${new URL("shifted-clock.js", import.meta.url)}`;
    this.env = { CLOCK_SHIFT_FILE: this.#file, NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} ${preload}` };
  }

  step(direction: "back" | "forward"): void {
    const size = Math.round(LEAST_SHIFT + Math.random() * (MOST_SHIFT - LEAST_SHIFT));
    const [before, began] = [this.#shift, Date.now()];
    this.#shift = direction === "back" ? -size : size;
    writeFileSync(this.#file, Int32Array.of(this.#shift), { flag: "r+" });
    if (this.#shift < before) this.#repeated.push({ from: began + this.#shift, to: Date.now() + before });
  }

  cameTwice(time: number): boolean {
    return this.#repeated.some(({ from, to }) => from - CLOCK_SKEW <= time && time <= to + CLOCK_SKEW);
  }
}
