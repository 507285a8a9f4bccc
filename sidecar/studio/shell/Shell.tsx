import { Building2, KeyRound, LogOut, SunMoon } from "lucide-react";
import { Component, type ReactNode, Suspense, useRef, useState } from "react";
import { hasCodec, usesCodec } from "../api/codec.js";
import { useMe } from "../api/hooks.js";
import { request } from "../api/http.js";
import { chooseCodec, chooseTenant, signOut } from "../api/session.js";
import { TextField } from "../forms/Field.js";
import logo from "../logo.svg";
import { Button } from "../ui/Button.js";
import { Dialog } from "../ui/Dialog.js";
import { Loading, Notice } from "../ui/Page.js";
import { usePlace } from "../ui/router.js";
import { Nowhere, SECTIONS } from "./sections.js";
import { applyTheme, isDark } from "./theme.js";

export function Shell(): ReactNode {
  const { can, subject, roles, authenticated, tenant, tenants } = useMe();
  const [slug, id] = usePlace().parts;
  const [isChoosing, setChoosing] = useState(false);
  const main = useRef<HTMLElement>(null);
  const allowed = SECTIONS.filter(({ needs }) => can(needs));
  const section = slug ? allowed.find((candidate) => candidate.slug === slug) : allowed[0];
  return (
    <div className={`shell ${slug === "definitions" && id ? "narrow" : ""}`}>
      <button type="button" className="button skip" onClick={() => main.current?.focus()}>
        Skip to the page
      </button>
      <nav aria-label="Main">
        <div className="brand">
          <img src={logo} alt="" width={26} height={26} />
          <span>Perdure</span>
        </div>
        {allowed.map(({ slug: to, title, icon: Icon }) => (
          <a key={to} href={`#/${to}`} title={title} aria-current={to === section?.slug ? "page" : undefined}>
            <Icon />
            <span>{title}</span>
          </a>
        ))}
        <footer>
          <button
            type="button"
            title="Tenant"
            disabled={tenants.length === 1 && tenants[0] !== "*"}
            onClick={() => setChoosing(true)}
          >
            <Building2 />
            <span>Tenant: {tenant}</span>
          </button>
          {hasCodec() && (
            <button type="button" title="Decode and encode payloads" onClick={() => chooseCodec(!usesCodec())}>
              <KeyRound />
              <span>Codec: {usesCodec() ? "on" : "off"}</span>
            </button>
          )}
          <button type="button" title="Switch theme" onClick={() => applyTheme(isDark() ? "light" : "dark")}>
            <SunMoon />
            <span>Switch theme</span>
          </button>
          {authenticated && (
            <div className="who">
              <span>
                <strong>{subject}</strong>
                <small>{roles.join(", ")}</small>
              </span>
              <Button look="quiet" icon={LogOut} label="Sign out" onClick={signOut} />
            </div>
          )}
        </footer>
      </nav>
      <main ref={main} tabIndex={-1}>
        <Contained key={slug} place={id}>
          <Suspense fallback={<Loading />}>{section ? section.page(id) : <Nowhere />}</Suspense>
        </Contained>
      </main>
      {isChoosing && <TenantDialog onClose={() => setChoosing(false)} />}
    </div>
  );
}

function TenantDialog({ onClose }: { onClose(): void }): ReactNode {
  const { tenants } = useMe();
  const [name, setName] = useState("");
  async function choose(): Promise<undefined> {
    if (!/^[ -~]+$/.test(name)) throw new Error("A tenant's name has only ASCII letters, digits and signs.");
    await request("/me", { headers: { "perdure-tenant": name } });
    chooseTenant(name);
  }
  return (
    <Dialog title="Switch tenant" verb="Switch" onSubmit={choose} onClose={onClose}>
      <TextField
        label="Tenant"
        isRequired
        value={name}
        onChange={setName}
        suggestions={tenants.map((it) => (it === "*" ? "default" : it))}
      />
    </Dialog>
  );
}

/** Keeps a page that cannot be drawn from taking the navigation with it. */
class Contained extends Component<{ place: string | undefined; children: ReactNode }, { error?: Error | undefined }> {
  override state: { error?: Error | undefined } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override componentDidUpdate({ place }: { place: string | undefined }): void {
    if (place !== this.props.place) this.setState({ error: undefined });
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <div className="page">
        <Notice tone="bad" title="This page cannot be shown">
          {error.message} Loading it again may help.
        </Notice>
      </div>
    );
  }
}
