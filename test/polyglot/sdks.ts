// The published SDKs that the scenarios run with, and what each of them lacks. Their versions are pinned in
// python/requirements/, go/go.mod and java/pom.xml.
import type { Command } from "./program.js";
import { goProgram, JAVA, javaClassPath, pythonWith } from "./toolchains.js";

export type Feature =
  | "retries"
  | "retry handlers"
  | "task execution ids"
  | "races"
  | "custom status"
  | "reading a custom status"
  | "reading a failure"
  | "reporting a mismatch"
  | "sent events"
  | "dropping events"
  | "patches"
  | "named versions"
  | "starting a version"
  | "versioned workers"
  | "tags"
  | "tracing"
  | "history deltas"
  | "entities"
  | "schedules"
  | "calls to apps"
  | "clients of other apps"
  | "history propagation"
  | "recursive terminate"
  | "recursive purge"
  | "replacing an id"
  | "ignoring a start"
  | "queries"
  | "id lists"
  | "histories"
  | "restart"
  | "rewind"
  | "rerun"
  | "task hubs"
  | "management API";

export interface Sdk {
  /** Installs and builds its program, unless that has been done. */
  install(): Command;
  /** The reason for each feature that it does not have. */
  lacks: Partial<Record<Feature, string>>;
}

function lacking(reason: string, ...features: Feature[]): Sdk["lacks"] {
  return Object.fromEntries(features.map((feature) => [feature, reason]));
}

const IN_DAPR = {
  ...lacking("it leaves a workflow's spans to the sidecar", "tracing"),
  ...lacking(
    "only Microsoft's SDKs have it",
    ...(["sent events", "versioned workers", "tags", "entities", "schedules"] as const),
    ...(["queries", "restart", "rewind", "task hubs"] as const),
  ),
};

const IN_MICROSOFT = lacking(
  "only Dapr's SDKs have it",
  ...(["task execution ids", "patches", "named versions", "rerun", "ignoring a start", "management API"] as const),
  ...(["calls to apps", "clients of other apps", "history propagation", "history deltas"] as const),
);

const IN_DAPR_PYTHON = {
  ...IN_DAPR,
  ...lacking("it retries only by a policy", "retry handlers"),
  ...lacking("its client always sends an empty version", "starting a version"),
};
const BEFORE_1_19 = lacking(
  "it came in 1.19",
  "clients of other apps",
  "id lists",
  "histories",
  "rerun",
  "history deltas",
);
const FROM_1_18 = {
  ...lacking("its client no longer sends an id reuse policy", "replacing an id", "ignoring a start"),
  ...lacking("DaprClient no longer has these calls", "management API"),
};

const IN_JAVA = {
  ...lacking("its worker keeps no histories", "history deltas"),
  ...lacking("its client has no such option", "recursive terminate", "recursive purge", "replacing an id"),
  ...lacking("its client has no such call", "id lists", "histories"),
};

export const SDKS: Record<string, Sdk> = {
  "dapr-python-1.19": {
    install: () => python("dapr-python-1.19", "dapr_program.py"),
    lacks: { ...IN_DAPR_PYTHON, ...FROM_1_18 },
  },
  "dapr-python-1.18": {
    install: () => python("dapr-python-1.18", "dapr_program.py"),
    lacks: { ...IN_DAPR_PYTHON, ...FROM_1_18, ...BEFORE_1_19 },
  },
  "dapr-python-1.16": {
    install: () => python("dapr-python-1.16", "dapr_program.py"),
    lacks: {
      ...IN_DAPR_PYTHON,
      ...BEFORE_1_19,
      ...lacking("it came after 1.16", "task execution ids", "patches", "named versions", "history propagation"),
    },
  },
  "microsoft-python": {
    install: () => python("microsoft-python", "microsoft_program.py"),
    lacks: {
      ...IN_MICROSOFT,
      ...lacking("it retries only by a policy", "retry handlers"),
      ...lacking("its client has no such call", "task hubs"),
    },
  },
  "dapr-go": {
    install: () => ({ program: goProgram("dapr-go", "test/polyglot/go"), args: [] }),
    lacks: {
      ...IN_DAPR,
      ...lacking("its workflows have no such call", "retries", "retry handlers", "races", "custom status"),
      ...lacking(
        "its workflows have no such call",
        "patches",
        "named versions",
        "calls to apps",
        "history propagation",
      ),
      ...lacking("its client leaves it out of the state", "reading a failure"),
      ...lacking("its worker keeps no histories", "history deltas"),
      ...lacking("its worker panics instead", "reporting a mismatch"),
      ...lacking("its activities are not told one", "task execution ids"),
      ...lacking("its ContinueAsNew keeps events whatever it is told", "dropping events"),
      ...lacking("its client has no such option", "recursive purge", "starting a version", "clients of other apps"),
      ...lacking("its client has no such call", "id lists", "histories", "rerun"),
    },
  },
  "dapr-java": {
    install: () => java("dapr"),
    lacks: {
      ...IN_DAPR,
      ...IN_JAVA,
      ...lacking("its client leaves it out of the state", "reading a custom status"),
      ...lacking("it came in 1.18", "history propagation"),
      ...lacking("its client has no such option", "ignoring a start", "clients of other apps"),
      ...lacking("its client has no such call", "rerun", "management API"),
    },
  },
  "microsoft-java": {
    install: () => java("microsoft"),
    lacks: {
      ...IN_MICROSOFT,
      ...IN_JAVA,
      ...lacking("1.5 does not have it", "versioned workers", "tags", "entities", "schedules", "rewind", "tracing"),
    },
  },
};

function python(name: string, file: string): Command {
  const program = pythonWith(name, `test/polyglot/python/requirements/${name}.txt`);
  return { program, args: [`test/polyglot/python/${file}`] };
}

function java(maker: string): Command {
  const classPath = javaClassPath(`${maker}-java`, "test/polyglot/java", maker);
  const quickStart = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"];
  return { program: JAVA, args: [...quickStart, "-cp", classPath, `polyglot.${maker}.Program`] };
}
