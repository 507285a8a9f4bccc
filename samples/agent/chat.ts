// The agent: one instance for each chat. Every call of the model or of a tool is a step, so a crash repeats at most
// the one that was running.
import { type LanguageModel, type ModelMessage, streamText, type ToolResultPart } from "ai";
import {
  defineEvent,
  defineWorkflow,
  TaskFailedError,
  type WorkflowActivityContext,
  type WorkflowContext,
} from "perdure";
import { z } from "zod";
import { approvalFor, runTool, type ToolCall, tools } from "./tools.js";

/** What the page reads from the output stream. A draft is a piece of an answer that is still being written. */
export type Line = { role: "user" | "assistant" | "tool" | "error" | "draft"; text: string };

const SYSTEM = "You answer the customers of a small shop. Look an order up before you speak of it.";
const MAX_MODEL_CALLS = 10;
/** Each emitted value is a row, so tokens go out a few at a time. */
const DRAFT_LENGTH = 40;
const PATIENT = { retry: { maxAttempts: 4 }, attemptTimeout: "2m" } as const;

const message = defineEvent("message", { schema: z.string().min(1) });
const decision = z.object({ approved: z.boolean() });

export function defineChat(model: LanguageModel, shopUrl: string) {
  return defineWorkflow("chat", function* (ctx: WorkflowContext, earlier: ModelMessage[]) {
    const messages = [...earlier];
    while (!ctx.isContinueAsNewSuggested()) {
      try {
        const text = yield* ctx.waitForExternalEvent(message);
        messages.push({ role: "user", content: text });
        show(ctx, "user", text);
        yield* answer(ctx, messages);
      } catch (error) {
        if (!(error instanceof TaskFailedError)) throw error;
        show(ctx, "error", error.message);
      }
    }
    ctx.continueAsNew(messages, true);
  });

  function* answer(ctx: WorkflowContext, messages: ModelMessage[]) {
    for (let calls = 0; calls < MAX_MODEL_CALLS; calls++) {
      // The step reads `messages` where they are, so the history stores each of them once and not once for each call.
      const { said, toolCalls } = yield* ctx.run("model", (step) => askModel(model, messages, step), PATIENT);
      messages.push(...said);
      show(ctx, "assistant", textOf(said));
      if (toolCalls.length > 0)
        messages.push({ role: "tool", content: yield* ctx.forEach(toolCalls, (call) => callTool(ctx, call)) });
      if (messages.at(-1)?.role !== "tool") return;
    }
    show(ctx, "error", `The model has not come to an answer in ${MAX_MODEL_CALLS} calls.`);
  }

  function* callTool(ctx: WorkflowContext, call: ToolCall) {
    const { toolCallId, toolName } = call;
    const end = (output: ToolResultPart["output"], outcome: string): ToolResultPart => {
      show(ctx, "tool", `${toolName}: ${outcome}`);
      return { type: "tool-result", toolCallId, toolName, output };
    };
    const title = approvalFor(call);
    if (title && !(yield* ctx.userTask({ title, schema: decision })).approved)
      return end({ type: "execution-denied", reason: "A person has refused it." }, "refused");
    try {
      const value = yield* ctx.run(toolName, (step) => runTool(shopUrl, call, step), PATIENT);
      return end({ type: "text", value }, value);
    } catch (error) {
      if (!(error instanceof TaskFailedError)) throw error;
      return end({ type: "error-text", value: error.message }, "failed");
    }
  }
}

/** One call of the model. The tools have no `execute`, so the library runs none of them. */
async function askModel(model: LanguageModel, messages: ModelMessage[], step: WorkflowActivityContext) {
  // The step's retries are durable, and the library's are not. An error comes as a part of the stream.
  const failing = { maxRetries: 0, onError: () => {} };
  const result = streamText({ model, system: SYSTEM, messages, tools, abortSignal: step.signal, ...failing });
  let draft = "";
  for await (const part of result.fullStream) {
    if (part.type === "error") throw part.error;
    if (part.type === "text-delta") draft += part.text;
    if (draft.length < DRAFT_LENGTH) continue;
    show(step, "draft", draft);
    draft = "";
  }
  const said: ModelMessage[] = (await result.response).messages;
  // The library has answered the others, which fit no tool, with an error for the model to read.
  const toolCalls: ToolCall[] = await result.staticToolCalls;
  return { said, toolCalls };
}

function textOf(said: ModelMessage[]): string {
  return said
    .flatMap(({ content }) =>
      typeof content === "string" ? content : content.map((part) => (part.type === "text" ? part.text : "")),
    )
    .join("");
}

function show(ctx: WorkflowContext | WorkflowActivityContext, role: Line["role"], text: string): void {
  void ctx.emit({ role, text } satisfies Line);
}
