import { LogIn } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { Provider } from "../api/oidc.js";
import { setCredential } from "../api/session.js";
import { TextField } from "../forms/Field.js";
import logo from "../logo.svg";
import { Button } from "../ui/Button.js";
import { Trouble } from "../ui/Page.js";

interface SignInProps {
  provider: Provider | undefined;
  error: Error | undefined;
  onCredential(): void;
}

export function SignIn({ provider, error, onCredential }: SignInProps): ReactNode {
  const [key, setKey] = useState("");
  const [failure, setFailure] = useState<Error>();
  async function goTo(to: Provider): Promise<void> {
    try {
      await (await import("../api/oidc.js")).beginSignIn(to);
    } catch (cause) {
      setFailure(new Error(`The provider cannot be used: ${(cause as Error).message}`));
    }
  }
  function submit(): void {
    if (!/^[ -~]+$/.test(key.trim())) return setFailure(new Error("A key has only ASCII letters, digits and signs."));
    setFailure(undefined);
    setCredential(key.trim());
    onCredential();
  }
  return (
    <main className="centred">
      <form
        className="card stack sign-in"
        onSubmit={(event) => {
          event.preventDefault();
          submit();
        }}
      >
        <img src={logo} alt="" width={44} height={44} />
        <h1>Sign in to Perdure</h1>
        {provider && (
          <>
            <Button look="primary" icon={LogIn} onClick={() => goTo(provider)}>
              Continue with {new URL(provider.issuer).host}
            </Button>
            <p className="or">or</p>
          </>
        )}
        <TextField label="API key" type="password" hint="It is kept only in this tab." value={key} onChange={setKey} />
        <Trouble error={failure ?? error} />
        <Button type="submit" look={provider ? undefined : "primary"} disabled={!key}>
          Sign in
        </Button>
      </form>
    </main>
  );
}
