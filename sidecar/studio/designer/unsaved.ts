// Work that is not saved yet stays in this tab, so that no stray click, reload or expired token loses it.

const keyOf = (tenant: string, name: string): string => JSON.stringify(["perdure.unsaved", tenant, name]);

export function unsavedText(tenant: string, name: string): string | undefined {
  return sessionStorage.getItem(keyOf(tenant, name)) ?? undefined;
}

export function keepUnsaved(tenant: string, name: string, text: string | undefined): void {
  try {
    if (text === undefined) sessionStorage.removeItem(keyOf(tenant, name));
    else sessionStorage.setItem(keyOf(tenant, name), text);
  } catch {
    // It is too large for the browser's store. Closing the tab still asks first.
  }
}
