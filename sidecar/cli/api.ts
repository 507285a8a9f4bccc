import type {
  ArgumentsOf,
  LiveOperationName,
  ParametersOf,
  ResultOf,
  UnaryOperationName,
} from "../../src/api/operations.js";
import type { RequestPipeline } from "../../src/client/pipeline.js";
import type { JsonCodec } from "./codec.js";

export type Instance = ResultOf<"listInstances">["instances"][number];
export type Task = ResultOf<"getTask">;
export type Trigger = ResultOf<"getTrigger">;

export interface ConnectionFlags {
  address?: string | undefined;
  tenant?: string | undefined;
}

export interface PageFlags {
  /** Default: all. */
  limit?: number | undefined;
  cursor?: string | undefined;
}

/** The operations that give a list a page at a time. */
type ListName = {
  [Name in UnaryOperationName]: "cursor" extends keyof ResultOf<Name> ? Name : never;
}[UnaryOperationName];

/** A person who forgot to start the sidecar should hear of it at once, but a watch should outlast a restart. */
const [CONNECT_TIMEOUT, CONNECT_TIMEOUT_ONCE_FOLLOWING] = [1_000, 60_000];
const MAX_PAGE_SIZE = 1_000;

/** The operations of the public API, by name. It connects with the first call. */
export class Api {
  readonly #flags: ConnectionFlags;
  readonly #pipelines = new Map<number, Promise<RequestPipeline>>();
  readonly #codec: JsonCodec | undefined;
  #connectTimeout = CONNECT_TIMEOUT;

  constructor({ address, tenant }: ConnectionFlags, codec?: JsonCodec) {
    this.#flags = { address, tenant };
    this.#codec = codec;
  }

  /** A payload to send, and the parameter that says so if it is encoded. */
  outgoing(payload: unknown): { payload: unknown; encoded?: true } {
    return this.#codec ? { payload: this.#codec.encode(payload), encoded: true } : { payload };
  }

  /** Every answer has been through this. */
  decoded<Answer>(answer: Answer): Answer {
    return this.#codec ? this.#codec.decode(answer) : answer;
  }

  async call<Name extends UnaryOperationName>(name: Name, ...given: ArgumentsOf<Name>): Promise<ResultOf<Name>> {
    return this.decoded(await (await this.#pipeline()).call("The command line", name, ...given));
  }

  /** Make a call first: from here on, a sidecar that is away is waited for. */
  async *follow<Name extends LiveOperationName>(
    name: Name,
    parameters: ParametersOf<Name>,
  ): AsyncGenerator<ResultOf<Name>, void> {
    this.#connectTimeout = CONNECT_TIMEOUT_ONCE_FOLLOWING;
    const pipeline = await this.#pipeline();
    for await (const data of pipeline.follow("The command line", name, parameters)) yield this.decoded(data);
  }

  /** Joins the pages of a list into one. A limit is only for operations that take a `pageSize`. */
  async list<Name extends ListName>(
    name: Name,
    field: Exclude<keyof ResultOf<Name>, "cursor">,
    parameters?: ParametersOf<Name>,
    { limit, cursor }: PageFlags = {},
  ): Promise<ResultOf<Name>> {
    const items: unknown[] = [];
    do {
      const pageSize = limit && Math.min(limit - items.length, MAX_PAGE_SIZE);
      const page = await this.call<ListName>(name, { ...parameters, pageSize, cursor });
      items.push(...((page as ResultOf<Name>)[field] as unknown[]));
      cursor = page.cursor;
    } while (cursor !== undefined && items.length < (limit ?? Number.POSITIVE_INFINITY));
    return { [field]: items, cursor } as ResultOf<Name>;
  }

  async close(): Promise<void> {
    for (const opened of await Promise.allSettled(this.#pipelines.values()))
      if (opened.status === "fulfilled") opened.value.stop();
  }

  #pipeline(): Promise<RequestPipeline> {
    const connectTimeout = this.#connectTimeout;
    // Loaded only now, so that help and mistakes are answered at once.
    const pipeline =
      this.#pipelines.get(connectTimeout) ??
      import("../../src/client/pipeline.js").then(
        ({ RequestPipeline }) => new RequestPipeline(this.#flags, connectTimeout),
      );
    this.#pipelines.set(connectTimeout, pipeline);
    return pipeline;
  }
}
