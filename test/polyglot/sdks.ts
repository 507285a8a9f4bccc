// The published SDKs that the scenarios run with, and what each of them lacks. Their versions are pinned in
// python/requirements/, go/go.mod and java/pom.xml.
import type { Command } from "./program.js";
import { goProgram, JAVA, javaClassPath, pythonWith } from "./toolchains.js";

export type Feature =
  | "retries"
  | "retry handlers"
  | "task execution ids"
  | "races"
  | "catching in a fan-out"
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
  | "API tokens"
  | "management API";

/** A reason, and the features that an SDK does not have for that reason. */
type Lack = [reason: string, ...features: Feature[]];

export interface Sdk {
  /** Installs and builds its program, unless that has been done. */
  install(): Command;
  lacks: Lack[];
}

const IN_DAPR: Lack[] = [
  ["only Microsoft's workers have it", "sent events", "versioned workers", "entities", "schedules"],
  ["only Microsoft's clients have it", "tags", "queries", "restart", "rewind", "task hubs"],
  ["it leaves a workflow's spans to the sidecar", "tracing"],
];

const IN_MICROSOFT: Lack[] = [
  ["only Dapr's workers have it", "task execution ids", "patches", "named versions", "history deltas"],
  ["only Dapr's clients have it", "rerun", "ignoring a start", "management API", "API tokens"],
  ["it knows nothing of apps", "calls to apps", "clients of other apps", "history propagation"],
];

const IN_DAPR_PYTHON: Lack[] = [
  ...IN_DAPR,
  ["it retries only by a policy", "retry handlers"],
  ["its client always sends an empty version", "starting a version"],
];
const BEFORE_1_19: Lack = [
  "it came in 1.19",
  "clients of other apps",
  "id lists",
  "histories",
  "rerun",
  "history deltas",
];
const FROM_1_18: Lack[] = [
  ["its client no longer sends an id reuse policy", "replacing an id", "ignoring a start"],
  ["DaprClient no longer has these calls", "management API"],
];

const IN_JAVA: Lack[] = [
  ["its worker keeps no histories", "history deltas"],
  ["its client has no such option", "recursive terminate", "recursive purge", "replacing an id"],
  ["its client has no such call", "id lists", "histories"],
];

export const SDKS: Record<string, Sdk> = {
  "dapr-python-1.19": {
    install: () => python("dapr-python-1.19", "dapr_program.py"),
    lacks: [...IN_DAPR_PYTHON, ...FROM_1_18],
  },
  "dapr-python-1.18": {
    install: () => python("dapr-python-1.18", "dapr_program.py"),
    lacks: [...IN_DAPR_PYTHON, ...FROM_1_18, BEFORE_1_19],
  },
  "dapr-python-1.16": {
    install: () => python("dapr-python-1.16", "dapr_program.py"),
    lacks: [
      ...IN_DAPR_PYTHON,
      BEFORE_1_19,
      ["it came after 1.16", "task execution ids", "named versions", "history propagation"],
      ["its when_all raises outside the workflow's code", "catching in a fan-out"],
    ],
  },
  "microsoft-python": {
    install: () => python("microsoft-python", "microsoft_program.py"),
    lacks: [
      ...IN_MICROSOFT,
      ["it retries only by a policy", "retry handlers"],
      ["its client has no such call", "task hubs"],
    ],
  },
  "dapr-go": {
    install: () => ({ program: goProgram("dapr-go", "test/polyglot/go"), args: [] }),
    lacks: [
      ...IN_DAPR,
      ["its workflows have no such call", "races", "custom status", "patches", "named versions"],
      ["its calls have no such option", "retries", "retry handlers", "calls to apps", "history propagation"],
      ["its activities are not told one", "task execution ids"],
      ["its ContinueAsNew keeps events whatever it is told", "dropping events"],
      ["its worker keeps no histories", "history deltas"],
      ["its worker panics instead", "reporting a mismatch"],
      ["its client leaves it out of the state", "reading a failure"],
      ["its client has no such option", "recursive purge", "starting a version", "clients of other apps"],
      ["its client has no such call", "id lists", "histories", "rerun"],
    ],
  },
  "dapr-java": {
    install: () => java("dapr"),
    lacks: [
      ...IN_DAPR,
      ...IN_JAVA,
      ["it came in 1.18", "history propagation"],
      ["its client leaves it out of the state", "reading a custom status"],
      ["its client has no such option", "ignoring a start", "clients of other apps"],
      ["its client has no such call", "rerun", "management API"],
    ],
  },
  "microsoft-java": {
    install: () => java("microsoft"),
    lacks: [
      ...IN_MICROSOFT,
      ...IN_JAVA,
      ["1.5 does not have it", "versioned workers", "tags", "entities", "schedules", "rewind", "tracing"],
    ],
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
