import {
  keepPreviousData,
  MutationCache,
  QueryCache,
  QueryClient,
  useInfiniteQuery,
  useMutation,
  useQuery,
} from "@tanstack/react-query";
import { createContext, useContext } from "react";
import { toast } from "../ui/Toasts.js";
import { get, type Query, statusOf, withQuery } from "./http.js";
import type { Action, Me } from "./types.js";

export const ME = "/me";
export const REFRESH = 3_000;

/** A credential that has ended leads back to the sign-in. */
export function checkSession(error: unknown): void {
  if (statusOf(error) === 401) void queries.invalidateQueries({ queryKey: [ME] });
}

export const queries: QueryClient = new QueryClient({
  queryCache: new QueryCache({ onError: (error, { queryKey }) => queryKey[0] !== ME && checkSession(error) }),
  mutationCache: new MutationCache({ onError: checkSession }),
  // A browser that thinks itself offline can still reach loopback.
  defaultOptions: { queries: { retry: false, networkMode: "always" }, mutations: { networkMode: "always" } },
});

export const MeContext = createContext<Me | undefined>(undefined);

export function useMe(): Me & { can(action: Action): boolean } {
  const me = useContext(MeContext) as Me;
  return { ...me, can: (action) => me.actions.includes(action) };
}

export function useGet<T>(url: string | undefined, refetchInterval: number | false = false) {
  return useQuery({
    queryKey: [url],
    queryFn: ({ signal }) => get<T>(url ?? "", signal),
    enabled: url !== undefined,
    refetchInterval,
  });
}

/** A list with a cursor. It keeps itself fresh until a second page has been asked for. */
export function usePages<Item>(base: string, key: string, query: Query = {}) {
  const pages = useInfiniteQuery({
    queryKey: [base, query],
    queryFn: ({ pageParam: cursor, signal }) =>
      get<Record<string, unknown>>(withQuery(base, { ...query, cursor }), signal),
    initialPageParam: "",
    getNextPageParam: (page) => page.cursor as string | undefined,
    refetchInterval: ({ state }) => ((state.data?.pages.length ?? 1) === 1 ? REFRESH : false),
    placeholderData: keepPreviousData,
  });
  return { ...pages, items: pages.data?.pages.flatMap((page) => page[key] as Item[]) };
}

/** Runs a change, says how it went, and has every list read again. */
export function useChange() {
  const { mutate, isPending } = useMutation({
    mutationFn: (perform: () => Promise<string | undefined>) => perform(),
    onSuccess: (message) => message && toast(message),
    onError: ({ message }) => toast(message, "bad"),
    onSettled: refreshAll,
  });
  return { change: mutate, isPending };
}

export function refreshAll(): void {
  void queries.invalidateQueries({ predicate: ({ queryKey }) => queryKey[0] !== ME });
}
