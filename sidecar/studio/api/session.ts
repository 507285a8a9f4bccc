// The credential stays in this tab, and goes when the tab does.

const [CREDENTIAL, TENANT, CODEC] = ["perdure.credential", "perdure.tenant", "perdure.codec"];

export function hasCredential(): boolean {
  return sessionStorage.getItem(CREDENTIAL) !== null;
}

export function sessionHeaders(): Record<string, string> {
  const [credential, tenant] = [sessionStorage.getItem(CREDENTIAL), sessionStorage.getItem(TENANT)];
  return { ...(credential && { authorization: `Bearer ${credential}` }), ...(tenant && { "perdure-tenant": tenant }) };
}

export function setCredential(credential: string): void {
  sessionStorage.setItem(CREDENTIAL, credential);
  sessionStorage.removeItem(TENANT);
}

export function isCodecChosen(): boolean {
  return sessionStorage.getItem(CODEC) === "on";
}

// These load the page anew, so that nothing of the former session stays in memory.

export function chooseCodec(isOn: boolean): void {
  sessionStorage.setItem(CODEC, isOn ? "on" : "off");
  location.reload();
}

export function chooseTenant(tenant: string): void {
  // The workers of another tenant may have no codec.
  sessionStorage.removeItem(CODEC);
  sessionStorage.setItem(TENANT, tenant);
  location.hash = "";
  location.reload();
}

export function signOut(): void {
  sessionStorage.clear();
  location.reload();
}
