// The credential stays in this tab, and goes when the tab does.

const [CREDENTIAL, TENANT] = ["perdure.credential", "perdure.tenant"];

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

// Both load the page anew, so that nothing of the former session stays in memory.

export function chooseTenant(tenant: string): void {
  sessionStorage.setItem(TENANT, tenant);
  location.hash = "";
  location.reload();
}

export function signOut(): void {
  sessionStorage.clear();
  location.reload();
}
