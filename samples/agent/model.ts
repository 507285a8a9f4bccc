// The model: a real one if AGENT_MODEL names it, and otherwise a script on the library's mock.
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { type LanguageModel, simulateReadableStream } from "ai";
import { MockLanguageModelV3 } from "ai/test";

type Prompt = Parameters<MockLanguageModelV3["doStream"]>[0]["prompt"];
type Part = Awaited<ReturnType<MockLanguageModelV3["doStream"]>>["stream"] extends ReadableStream<infer T> ? T : never;

const INTRODUCTION =
  "I am a script that stands in for a model, so I know only two things. Ask me where order 7 is, and I will look it " +
  "up. Ask me to refund order 7, and I will wait until a person has approved that. You can reload this page or kill " +
  "my worker while I speak: nothing will be lost, and nothing will be said twice.";

const NO_USAGE = {
  inputTokens: { total: 0, noCache: 0, cacheRead: 0, cacheWrite: 0 },
  outputTokens: { total: 0, text: 0, reasoning: 0 },
};

export function modelFrom({ AGENT_MODEL, AGENT_BASE_URL, AGENT_API_KEY }: NodeJS.ProcessEnv): LanguageModel {
  if (!AGENT_MODEL) return scriptedModel(80);
  const baseURL = AGENT_BASE_URL || "https://api.openai.com/v1";
  return createOpenAICompatible({ name: "provider", baseURL, apiKey: AGENT_API_KEY })(AGENT_MODEL);
}

/** It pauses for this many milliseconds after each word. */
export function scriptedModel(pause: number | null): LanguageModel {
  return new MockLanguageModelV3({
    doStream: async ({ prompt }) => ({
      stream: simulateReadableStream({ chunks: replyTo(prompt), initialDelayInMs: null, chunkDelayInMs: pause }),
    }),
  });
}

function replyTo(prompt: Prompt): Part[] {
  const [last] = prompt.at(-1)?.content ?? [];
  if (typeof last !== "object") return say(INTRODUCTION);
  if (last.type === "tool-result")
    return say(
      last.output.type === "text" ? `The shop says: ${last.output.value}` : "I am sorry, I could not do that.",
    );
  const asked = last.type === "text" ? last.text : "";
  const [, orderId] = /order (\d+)/i.exec(asked) ?? [];
  if (!orderId) return say(INTRODUCTION);
  const toolName = /refund/i.test(asked) ? "refundOrder" : "lookUpOrder";
  const input = JSON.stringify({ orderId: Number(orderId) });
  return [{ type: "tool-call", toolCallId: `call-${prompt.length}`, toolName, input }, finish("tool-calls")];
}

function say(text: string): Part[] {
  const words = text.split(/(?<= )/).map((delta): Part => ({ type: "text-delta", id: "text", delta }));
  return [{ type: "text-start", id: "text" }, ...words, { type: "text-end", id: "text" }, finish("stop")];
}

function finish(reason: "stop" | "tool-calls"): Part {
  return { type: "finish", finishReason: { unified: reason, raw: undefined }, usage: NO_USAGE };
}
