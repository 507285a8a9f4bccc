import type { z } from "zod";
import type { Dispatch } from "../../src/client/dispatch.js";
import type * as shapes from "../api/shapes.js";

export type Instance = z.infer<typeof shapes.instance>;
export type Task = z.infer<typeof shapes.task>;
export type Trigger = z.infer<typeof shapes.trigger>;

export interface ConnectionFlags {
  address?: string | undefined;
  tenant?: string | undefined;
}

export interface PageFlags {
  /** Default: all. */
  limit?: number | undefined;
  cursor?: string | undefined;
}

type Parameters = { instanceId?: string | undefined; [name: string]: unknown };
export type Page<Field extends string, Item> = Record<Field, Item[]> & { cursor?: string | undefined };

/** A person who forgot to start the sidecar should hear of it at once, but a watch should outlast a restart. */
const [CONNECT_TIMEOUT, CONNECT_TIMEOUT_ONCE_FOLLOWING] = [1_000, 60_000];
const MAX_PAGE_SIZE = 1_000;

/** The operations of the public API, by name. It connects with the first call. */
export class Api {
  readonly #flags: ConnectionFlags;
  readonly #dispatches = new Map<number, Promise<Dispatch>>();
  #connectTimeout = CONNECT_TIMEOUT;

  constructor({ address, tenant }: ConnectionFlags) {
    this.#flags = { address, tenant };
  }

  async call<Answer = void>(name: string, parameters: Parameters = {}, body?: unknown): Promise<Answer> {
    return (await this.#dispatch()).api("The command line", name, parameters, body);
  }

  /** Make a call first: from here on, a sidecar that is away is waited for. */
  async *follow<Data>(name: string, parameters: Parameters): AsyncGenerator<Data, void> {
    this.#connectTimeout = CONNECT_TIMEOUT_ONCE_FOLLOWING;
    yield* (await this.#dispatch()).follow<Data>("The command line", name, parameters);
  }

  /** Joins the pages of a list into one. A limit is only for operations that take a `pageSize`. */
  async list<Field extends string, Item>(
    name: string,
    field: Field,
    parameters: Parameters = {},
    { limit, cursor }: PageFlags = {},
  ): Promise<Page<Field, Item>> {
    const items: Item[] = [];
    do {
      const pageSize = limit && Math.min(limit - items.length, MAX_PAGE_SIZE);
      const page: Page<Field, Item> = await this.call(name, { ...parameters, pageSize, cursor });
      items.push(...page[field]);
      cursor = page.cursor;
    } while (cursor !== undefined && items.length < (limit ?? Number.POSITIVE_INFINITY));
    return { [field]: items, cursor } as Page<Field, Item>;
  }

  async close(): Promise<void> {
    for (const opened of await Promise.allSettled(this.#dispatches.values()))
      if (opened.status === "fulfilled") opened.value.stop();
  }

  #dispatch(): Promise<Dispatch> {
    const connectTimeout = this.#connectTimeout;
    // Loaded only now, so that help and mistakes are answered at once.
    const dispatch =
      this.#dispatches.get(connectTimeout) ??
      import("../../src/client/dispatch.js").then(({ Dispatch }) => new Dispatch(this.#flags, connectTimeout));
    this.#dispatches.set(connectTimeout, dispatch);
    return dispatch;
  }
}
