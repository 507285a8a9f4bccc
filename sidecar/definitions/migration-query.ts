import type { MigratedStep } from "../../src/client/reports.js";
import { EncodedValue } from "../../src/common/encoded-value.js";
import { type MigrationPlan, type MigrationRequest, planMigration } from "../../src/process/migration/plan.js";
import type { Envelope } from "../../src/process/run/envelope.js";
import type { Interpreter } from "../../src/process/run/interpreter.js";
import type { Program } from "../../src/process/run/live-graph.js";
import { successorInput } from "../../src/process/run/snapshot.js";
import type { WorkflowContext } from "../../src/workflow/context.js";

/** An instance's answer to the question of how it would go on under another version. */
export interface MigrationAnswer extends Pick<MigrationPlan, "problems" | "tasks" | "referenced"> {
  readonly fromVersion: number | undefined;
  readonly steps: MigratedStep[];
  /** The input of the next execution, as JSON. Absent if it is to begin from the start, with the input that it has. */
  readonly input?: string;
  /** What the process was started with, to be checked against the new version's schema. */
  readonly processInput?: { value: unknown; isEncoded: boolean };
  readonly lastTaskId: number;
  /** The places in the history of the events that it has not read. */
  readonly unread: number[];
}

/** How far an execution has come. */
export interface Hosted {
  envelope?: Envelope;
  version?: number;
  interpreter?: Interpreter;
}

const OBSTACLES = {
  ending: "It is ending.",
  undone: "Its compensations have undone steps that would count as done. Start it anew.",
  "not begun": "It has not begun its steps yet. Try again in a moment.",
};

export function answerMigration(
  ctx: WorkflowContext,
  { envelope, version, interpreter }: Hosted,
  program: Program,
  request: MigrationRequest,
): MigrationAnswer {
  const { mailbox, tracker } = ctx.runState;
  const unread = mailbox.split(() => true).carried.flatMap(({ position }) => position ?? []);
  const blank = {
    fromVersion: version,
    steps: [],
    problems: [],
    tasks: [],
    referenced: [],
    lastTaskId: tracker.lastId,
    unread,
  };
  const standing = interpreter?.standing ?? "not begun";
  if (standing === "not begun" && request.hasFailed && envelope && !envelope.continued)
    return { ...blank, processInput: inputOf(envelope.input) };
  if (typeof standing === "string" || !interpreter)
    return { ...blank, problems: [OBSTACLES[standing as keyof typeof OBSTACLES]] };
  if (interpreter.isStopping && !request.hasFailed) return { ...blank, problems: [OBSTACLES.ending] };
  const { memory, ...plan } = planMigration(interpreter.instance, standing, program, request);
  const input = JSON.stringify(successorInput(program, memory, envelope?.caller));
  return { ...blank, ...plan, input, processInput: inputOf(memory.input) };
}

function inputOf(value: unknown): MigrationAnswer["processInput"] {
  return value instanceof EncodedValue ? { value: null, isEncoded: true } : { value, isEncoded: false };
}
