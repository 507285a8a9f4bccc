// A conversation as a cycle: a step keeps the transcript, and a nested process drafts and trims each answer.
import { defineProcess, defineStep, typed } from "perdure/process";
import { z } from "zod";

export interface Message {
  role: "user" | "assistant";
  text: string;
}

/** Any language model: it gets the transcript so far, and gives the next answer. */
export type Model = (transcript: Message[]) => string | Promise<string>;

const LONGEST_ANSWER = 280;
const transcript = typed<Message[]>();

const trim = defineStep("trim").function("run", { draft: z.string() }, (_, { draft }) =>
  draft.length > LONGEST_ANSWER ? `${draft.slice(0, LONGEST_ANSWER - 1)}…` : draft,
);

const conversation = defineStep("conversation", {
  state: { messages: [] as Message[], unanswered: [] as string[] },
  events: { question: transcript, over: transcript },
})
  .function("hear", { text: z.string() }, (ctx, { text }) => {
    ctx.state.unanswered.push(text);
    if (ctx.state.messages.at(-1)?.role !== "user") takeNext(ctx);
  })
  .function("say", { text: z.string() }, (ctx, { text }) => {
    ctx.state.messages.push({ role: "assistant", text });
    takeNext(ctx);
    return text;
  });

interface Conversation {
  state: { messages: Message[]; unanswered: string[] };
  emit(event: "question" | "over", messages: Message[]): void;
}

/** One question at a time, however fast the user types. */
function takeNext({ state, emit }: Conversation): void {
  const text = state.unanswered.shift();
  if (text === undefined) return;
  state.messages.push({ role: "user", text });
  emit(text === "bye" ? "over" : "question", state.messages);
}

export function createChatbot(model: Model) {
  const ask = defineStep("askModel").function("run", { transcript }, (_, args) => model(args.transcript));

  const answer = defineProcess("answer", { input: transcript, output: z.string(), onError: "retry" }, (graph) => {
    const [drafting, trimming] = [graph.step("draft", ask), graph.step("trim", trim)];
    graph.edge(graph.start, drafting.to("transcript"));
    graph.edge(drafting.on("result"), trimming.to("draft"));
    graph.edge(trimming.on("result"), graph.end);
  });

  const events = { receives: { message: z.string() }, emits: { reply: z.string() } };
  return defineProcess("chatbot", { input: z.string(), output: transcript, ...events }, (graph) => {
    const [chat, answering] = [graph.step("chat", conversation), graph.step("answer", answer)];
    graph.edge(graph.start, chat.to("hear", "text"));
    graph.edge(graph.on("message"), chat.to("hear", "text"));
    graph.edge(chat.on("question"), answering.to("input"));
    graph.edge(answering.on("result"), chat.to("say", "text"));
    graph.edge(chat.on("say.result"), graph.caller("reply"));
    graph.edge(chat.on("over"), graph.end);
  });
}
