import {
  Ban,
  Braces,
  Clock,
  Cog,
  GitBranch,
  GitFork,
  GitMerge,
  Globe,
  Link,
  ListOrdered,
  type LucideIcon,
  Mail,
  Megaphone,
  Puzzle,
  Repeat,
  Reply,
  ScrollText,
  Signpost,
  Split,
  UserRound,
  Workflow,
} from "lucide-react";

const ICONS = new Map(
  Object.entries({
    set: Braces,
    log: ScrollText,
    if: Split,
    switch: Signpost,
    while: Repeat,
    forEach: ListOrdered,
    fork: GitFork,
    join: GitMerge,
    fail: Ban,
    delay: Clock,
    waitForEvent: Mail,
    userTask: UserRound,
    resumeLink: Link,
    activity: Cog,
    workflow: GitBranch,
    process: Workflow,
    http: Globe,
    publish: Megaphone,
    respond: Reply,
  }),
);

export function iconOf(type: string): LucideIcon {
  return ICONS.get(type) ?? Puzzle;
}
