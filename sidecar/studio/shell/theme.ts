const THEME = "perdure.theme";

export function isDark(): boolean {
  const chosen = localStorage.getItem(THEME);
  return chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
}

/** Until one is chosen, the system's applies. */
export function applyTheme(chosen = localStorage.getItem(THEME)): void {
  if (!chosen) return;
  localStorage.setItem(THEME, chosen);
  document.documentElement.style.colorScheme = chosen;
}
