import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { setCodecUrl } from "../api/codec.js";
import { ME, MeContext, REFRESH } from "../api/hooks.js";
import { get, statusOf } from "../api/http.js";
import type { Provider } from "../api/oidc.js";
import { hasCredential } from "../api/session.js";
import type { Me } from "../api/types.js";
import { Loading, Trouble } from "../ui/Page.js";
import { Shell } from "./Shell.js";
import { SignIn } from "./SignIn.js";

interface SignInState {
  required: boolean;
  provider?: Provider;
  codecUrl?: string;
  /** Why the sign-in that has just come back from the provider failed. */
  failure?: Error;
}

const opening = loadSignIn();

async function loadSignIn(): Promise<SignInState> {
  const signIn: SignInState = await fetch("studio/sign-in.json")
    .then((response) => response.json())
    .catch(() => ({ required: false }));
  setCodecUrl(signIn.codecUrl);
  if (!signIn.provider || !new URLSearchParams(location.search).has("state")) return signIn;
  try {
    await (await import("../api/oidc.js")).finishSignIn(signIn.provider);
    return signIn;
  } catch (failure) {
    return { ...signIn, failure: failure as Error };
  }
}

export function App(): ReactNode {
  const { data: signIn } = useQuery({ queryKey: [ME, "signIn"], queryFn: () => opening });
  const { data, error, refetch } = useQuery({
    queryKey: [ME],
    // Asking without a credential would only add a refusal to the audit log.
    queryFn: async () => ((await opening).required && !hasCredential() ? null : get<Me>(ME)),
    refetchInterval: ({ state }) => ((statusOf(state.error) ?? 0) >= 500 ? REFRESH : false),
    refetchOnWindowFocus: false,
  });
  const isRefused = [400, 401, 403].includes(statusOf(error) ?? 0);
  if (signIn && (data === null || isRefused)) {
    return <SignIn provider={signIn.provider} error={error ?? signIn.failure} onCredential={() => void refetch()} />;
  }
  if (!data) return <main className="centred">{error ? <Trouble error={error} /> : <Loading />}</main>;
  return (
    <MeContext value={data}>
      <Shell />
    </MeContext>
  );
}
