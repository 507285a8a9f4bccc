import type { Clock } from "./environment.js";

/** A series waits no longer than this for the scraper that saw it first, whose address may have changed. */
const MAX_HOLD = 2 * 60_000;
/** After so long without a scrape, what has been counted is no news. Prometheus looks back as far. */
const STALE_AFTER = 5 * 60_000;

interface Hold {
  readonly scraper: string;
  readonly since: number;
}

/**
 * Prometheus knows an increase only as the difference between two samples, so a series that first appears as 1 has never
 * grown. This shows each new series of a counter or a histogram as zero until the scraper that saw it first comes again.
 * By then a replica with the same interval has seen the zero too. No scraper ever sees a series fall.
 */
export class FirstScrapes {
  readonly #clock: Clock;
  /** By name and labels. One that shows its true value has no hold. */
  readonly #series = new Map<string, Hold | undefined>();
  #lastScrapeAt: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#lastScrapeAt = clock.now();
  }

  /** Takes and gives Prometheus's text format. */
  withNewSeriesAtZero(text: string, scraper: string): string {
    const now = this.#clock.now();
    const newHold = now - this.#lastScrapeAt < STALE_AFTER ? { scraper, since: now } : undefined;
    this.#lastScrapeAt = now;
    const isHeld = (series: string): boolean => {
      if (!this.#series.has(series)) {
        // A copy, since a slice would keep the text of the whole scrape alive.
        this.#series.set(Buffer.from(series).toString(), newHold);
        return newHold !== undefined;
      }
      const hold = this.#series.get(series);
      if (!hold) return false;
      if (hold.scraper !== scraper && now - hold.since < MAX_HOLD) return true;
      this.#series.set(series, undefined);
      return false;
    };

    let isGauge = false;
    const lines = text.split("\n").map((line) => {
      if (line.startsWith("# TYPE ")) isGauge = line.endsWith(" gauge");
      if (isGauge || line === "" || line.startsWith("#")) return line;
      const series = line.slice(0, line.lastIndexOf(" "));
      return isHeld(series) ? `${series} 0` : line;
    });
    return lines.join("\n");
  }
}
