// The Studio: a React application on the REST API, which scripts/build.js bundles with Vite.

import { QueryClientProvider } from "@tanstack/react-query";
import { createRoot } from "react-dom/client";
import { queries } from "./api/hooks.js";
import { App } from "./shell/App.js";
import { applyTheme } from "./shell/theme.js";
import { Toasts } from "./ui/Toasts.js";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/layout.css";
import "./styles/overview.css";
import "./styles/instance.css";

applyTheme();
createRoot(document.getElementById("root") as HTMLElement).render(
  <QueryClientProvider client={queries}>
    <App />
    <Toasts />
  </QueryClientProvider>,
);
