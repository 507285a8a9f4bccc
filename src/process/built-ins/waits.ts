import { z } from "zod";
import { timeAfter, toMillis } from "../../common/duration.js";
import { InvalidArgumentError, TimeoutError } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import type { Task } from "../../workflow/task.js";
import { RESERVED_PREFIX } from "../definition.js";
import { revokeLink } from "../run/progress.js";
import { durationShape } from "../shape.js";
import type { Call, Steps } from "../step-kind.js";
import { builtIn, correlationIdShape, template } from "./built-in.js";

const timeout = template(durationShape, "How long to wait. Default: for ever.").optional();
const TIMED_OUT = "The time is up. The result is null.";

export const WAITING_STEPS = [
  builtIn({
    type: "delay",
    title: "Delay",
    description: "Passes its input on after a time.",
    category: "Waiting",
    settings: {
      duration: template(durationShape, 'Such as "30s" or "3d".').optional(),
      until: template(
        z.iso.datetime({ offset: true }),
        "A time with its zone. With both, the later counts.",
      ).optional(),
    },
    needsOneOf: ["duration", "until"],
    mode: "movableWait",
    *run(call): Steps {
      const { ctx, settings, startedAt, data } = call;
      const earliest = deadlineOf(startedAt, settings.duration ?? 0);
      const end =
        settings.until !== undefined && new Date(settings.until) > earliest ? new Date(settings.until) : earliest;
      const limit = limitOf(call);
      const isCutShort = limit !== undefined && limit < end;
      yield* call.task("timer", () => ctx.createTimer(isCutShort ? limit : end));
      if (isCutShort)
        throw new TimeoutError(`The delay lasts until ${end.toISOString()}, which is past the step's timeout.`);
      return data;
    },
  }),
  builtIn({
    type: "waitForEvent",
    title: "Wait for an event",
    description: "Waits for an event that is raised in the instance, or published.",
    category: "Waiting",
    settings: {
      event: template(z.string().min(1), "The event's name."),
      correlationId: template(correlationIdShape, "Takes the events that are published with this id.").optional(),
      timeout,
    },
    outcomes: { received: "The event has come. Its payload is the data.", timeout: TIMED_OUT },
    mode: "movableWait",
    run(call): Steps {
      const { event, correlationId: id } = call.settings;
      if (typeof id === "number" && call.ctx.runState.revision === REVISIONS.first)
        throw new InvalidArgumentError("Its correlationId must be a string.");
      const correlationId = id?.toString();
      return race(call, "received", () => call.ctx.waitForExternalEvent(event, { correlationId }));
    },
  }),
  builtIn({
    type: "userTask",
    title: "User task",
    description: "Asks a person to fill in a form.",
    category: "Waiting",
    settings: {
      title: template(z.string().min(1), "What the person is asked to do."),
      description: template(z.string(), "More about it.").optional(),
      schema: z.record(z.string(), z.unknown()).describe("A JSON Schema that the submission must fit.").optional(),
      assignee: template(z.string().min(1), "A person or a group.").optional(),
      data: template(z.unknown(), "To show beside the form.").optional(),
      due: template(durationShape, "It is listed as overdue after this long.").optional(),
      timeout,
    },
    outcomes: { completed: "The form was submitted. The submission is the data.", timeout: TIMED_OUT },
    mode: "wait",
    run(call): Steps {
      const { timeout: _, due, ...form } = call.settings;
      const dueAt = due === undefined ? undefined : deadlineOf(call.startedAt, due);
      return race(call, "completed", () => call.task("call", () => call.ctx.userTask({ ...form, due: dueAt })));
    },
  }),
  builtIn({
    type: "resumeLink",
    title: "Resume link",
    description: "Makes a link that works once, and waits for a POST to it.",
    category: "Waiting",
    settings: { timeout },
    outcomes: {
      link: "The link is ready to be sent. Its URL is the data.",
      resumed: "The link was used. The request's body is the data.",
      timeout: TIMED_OUT,
    },
    mode: "wait",
    *run(call): Steps {
      const { ctx, progress } = call;
      progress.guid ??= ctx.newGuid();
      const event = `${RESERVED_PREFIX}link.${progress.guid}`;
      if (progress.linkId === undefined) {
        const link = call.task("link", () => ctx.createResumeLink(event));
        const url = yield* link;
        progress.linkId = link.save?.().taskId;
        call.emit("link", url);
      }
      return yield* race(
        call,
        "resumed",
        () => ctx.waitForExternalEvent(event),
        () => revokeLink(ctx, progress),
      );
    },
  }),
];

function deadlineOf(startedAt: number, duration: unknown): Date {
  return new Date(timeAfter(startedAt, toMillis("The duration", duration)));
}

/** When the step's own `timeout`, the one beside `with`, ends the wait. */
function limitOf({ options: { timeout }, startedAt }: Call<unknown>): Date | undefined {
  return timeout === undefined ? undefined : deadlineOf(startedAt, timeout);
}

function* race(
  call: Call<{ timeout?: unknown }>,
  outcome: string,
  begin: () => Task<unknown>,
  onTimeout?: () => void,
): Steps {
  const { ctx, settings, startedAt, emit, answeredBy } = call;
  const deadlines = [
    limitOf(call),
    settings.timeout === undefined ? undefined : deadlineOf(startedAt, settings.timeout),
  ];
  const [deadline] = deadlines.filter((time) => time !== undefined).sort((a, b) => a.getTime() - b.getTime());
  const answer = begin();
  if (deadline) {
    const either = ctx.whenAny([answer, call.task("timer", () => ctx.createTimer(deadline))]);
    const winner = yield* either;
    either.cancel();
    if (winner !== answer) {
      onTimeout?.();
      emit("timeout", null);
      return null;
    }
  }
  const data = yield* answer;
  answeredBy(answer);
  emit(outcome, data);
  return data;
}
