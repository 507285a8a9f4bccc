import { type Command, Option } from "commander";
import type { BodyOf } from "../../../src/api/operations.js";
import { STATUSES } from "../../../src/common/statuses.js";
import type { Instance } from "../api.js";
import { someOf, tag, time } from "../input/flags.js";

export interface FilterFlags {
  status?: Instance["status"][];
  workflow?: string;
  idPrefix?: string;
  tag?: Record<string, string>;
  correlationId?: string;
  createdFrom?: string;
  createdTo?: string;
  endedBefore?: string;
}

export function withFilter(command: Command): Command {
  const options = [
    new Option("--status <status>", `some of ${STATUSES.join(", ").toLowerCase()}`).argParser(someOf(STATUSES)),
    new Option("--workflow <name>", "of this workflow"),
    new Option("--id-prefix <text>", "whose id begins with this"),
    new Option("--tag <key=value>", "with this tag; may be repeated").argParser(tag),
    new Option("--correlation-id <id>", "with this correlation id"),
    new Option("--created-from <time>", "created since this time, or this long ago").argParser(time("ago")),
    new Option("--created-to <time>", "created up to this time, or this long ago").argParser(time("ago")),
    new Option("--ended-before <time>", "ended before this time, or this long ago").argParser(time("ago")),
  ];
  for (const option of options) command.addOption(option.helpGroup("Filters:"));
  return command;
}

/** Under the API's names. */
export function filterOf(flags: FilterFlags): BodyOf<"applyToInstances">["filter"] {
  const { status, workflow, idPrefix, tag: tags, correlationId, createdFrom, createdTo, endedBefore } = flags;
  return {
    status,
    name: workflow,
    instanceIdPrefix: idPrefix,
    tags,
    correlationId,
    createdFrom,
    createdTo,
    endedBefore,
  };
}

export function hasFilter(flags: FilterFlags): boolean {
  return Object.values(filterOf(flags)).some((value) => value !== undefined);
}
