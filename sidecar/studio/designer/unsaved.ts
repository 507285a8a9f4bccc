// Work that is not saved yet stays in this tab, so that no stray click, reload or expired token loses it.

/** Work on a version that was opened by its number is kept apart from that on the draft. */
export function unsavedKey(tenant: string, name: string, version: string | undefined): string {
  return JSON.stringify(["perdure.unsaved", tenant, name, version]);
}

export function unsavedText(key: string): string | undefined {
  return sessionStorage.getItem(key) ?? undefined;
}

export function keepUnsaved(key: string, text: string | undefined): void {
  try {
    if (text === undefined) sessionStorage.removeItem(key);
    else sessionStorage.setItem(key, text);
  } catch {
    // It is too large for the browser's store. Closing the tab still asks first.
  }
}
