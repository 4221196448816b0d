import { createContext } from "preact";
import { useEffect, useState } from "preact/hooks";

export type Theme = "light" | "dark";

const THEME_KEY = "spindle.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

/** For canvases, which a style sheet cannot recolour. */
export const ThemeContext = createContext<Theme>("light");

function systemTheme(): Theme {
  return prefersDark.matches ? "dark" : "light";
}

function applyTheme(): Theme {
  const chosen = localStorage.getItem(THEME_KEY);
  const theme = chosen === "light" || chosen === "dark" ? chosen : systemTheme();
  document.documentElement.dataset.theme = theme;
  return theme;
}

/** Toggling back to the system's theme forgets the choice, so the page follows the system again. */
export function useTheme(): [theme: Theme, toggle: () => void] {
  const [theme, setTheme] = useState(applyTheme);
  useEffect(() => {
    const follow = (): void => setTheme(applyTheme());
    prefersDark.addEventListener("change", follow);
    return () => prefersDark.removeEventListener("change", follow);
  }, []);

  function toggle(): void {
    const next = theme === "dark" ? "light" : "dark";
    if (next === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, next);
    setTheme(applyTheme());
  }
  return [theme, toggle];
}
