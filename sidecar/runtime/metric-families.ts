import { Counter, Gauge, Histogram, Registry } from "prom-client";

export type Labels = Readonly<Record<string, string>>;

/** Callers choose the names of workflows and of activities, so only this many of each get series of their own. */
const MAX_NAMES = 500;
const OTHER = "(other)";

/** Declares metrics in one registry. */
export class MetricFamilies {
  readonly registry = new Registry();

  counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter(this.#describe(`${name}_total`, help, labelNames));
  }

  gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge(this.#describe(name, help, labelNames));
  }

  histogram(name: string, help: string, labelNames: string[], buckets: number[]): Histogram {
    return new Histogram({ ...this.#describe(name, help, labelNames), buckets });
  }

  #describe(name: string, help: string, labelNames: string[]) {
    return { name: `perdure_${name}`, help, labelNames, registers: [this.registry] };
  }
}

/** The labels of metrics that go by tenant and name. A name's first use begins all its series, at zero. */
export class NameLabels {
  readonly #labelName: string;
  readonly #metrics: readonly (Counter | Histogram)[];
  readonly #byTenant = new Map<string, Map<string, Labels>>();
  #count = 0;
  #other: Labels | undefined;

  constructor(labelName: string, metrics: readonly (Counter | Histogram)[]) {
    this.#labelName = labelName;
    this.#metrics = metrics;
  }

  of(tenant: string, name: string): Labels {
    const known = this.#byTenant.get(tenant)?.get(name);
    if (known) return known;
    if (this.#count >= MAX_NAMES) {
      this.#other ??= this.#begin(OTHER, OTHER);
      return this.#other;
    }
    const labels = this.#begin(tenant, name);
    this.#byTenant.set(tenant, (this.#byTenant.get(tenant) ?? new Map()).set(name, labels));
    this.#count++;
    return labels;
  }

  /** Begins the series of a name that may be used. Half of the places are kept for names that really are. */
  expect(tenant: string, name: string): void {
    if (this.#count < MAX_NAMES / 2) this.of(tenant, name);
  }

  #begin(tenant: string, name: string): Labels {
    const labels = { tenant, [this.#labelName]: name };
    for (const metric of this.#metrics) {
      if (metric instanceof Histogram) metric.zero(labels);
      else metric.inc(labels, 0);
    }
    return labels;
  }
}
