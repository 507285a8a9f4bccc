import {
  Box,
  CalendarClock,
  Compass,
  Inbox,
  LayoutDashboard,
  List,
  type LucideIcon,
  ScrollText,
  Workflow,
} from "lucide-react";
import { lazy, type ReactNode } from "react";
import type { Action } from "../api/types.js";
import { InstancePage } from "../instance/InstancePage.js";
import { AuditPage } from "../pages/AuditPage.js";
import { DefinitionsPage } from "../pages/DefinitionsPage.js";
import { EntitiesPage } from "../pages/EntitiesPage.js";
import { InboxPage } from "../pages/InboxPage.js";
import { InstancesPage } from "../pages/InstancesPage.js";
import { OverviewPage } from "../pages/OverviewPage.js";
import { SchedulesPage } from "../pages/SchedulesPage.js";
import { Empty } from "../ui/Page.js";

const DesignerPage = lazy(() => import("../designer/DesignerPage.js"));

export interface Section {
  slug: string;
  title: string;
  icon: LucideIcon;
  needs: Action;
  page(id: string | undefined): ReactNode;
}

export const SECTIONS: Section[] = [
  { slug: "overview", title: "Overview", icon: LayoutDashboard, needs: "read", page: () => <OverviewPage /> },
  {
    slug: "instances",
    title: "Instances",
    icon: List,
    needs: "read",
    page: (id) => (id ? <InstancePage key={id} id={id} /> : <InstancesPage />),
  },
  { slug: "inbox", title: "Inbox", icon: Inbox, needs: "readTasks", page: (id) => <InboxPage taskId={id} /> },
  {
    slug: "definitions",
    title: "Definitions",
    icon: Workflow,
    needs: "read",
    page: (name) => (name ? <DesignerPage key={name} name={name} /> : <DefinitionsPage />),
  },
  { slug: "schedules", title: "Schedules", icon: CalendarClock, needs: "read", page: () => <SchedulesPage /> },
  { slug: "entities", title: "Entities", icon: Box, needs: "read", page: () => <EntitiesPage /> },
  { slug: "audit", title: "Audit log", icon: ScrollText, needs: "readAudit", page: () => <AuditPage /> },
];

export function Nowhere(): ReactNode {
  return (
    <Empty icon={Compass} title="There is nothing here for you">
      This page does not exist, or your roles do not include it.
    </Empty>
  );
}
