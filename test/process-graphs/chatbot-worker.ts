import { WorkflowRuntime } from "perdure";
import { createChatbot } from "../../samples/chatbot/chatbot.js";

// A worker whose model never answers the question in HANG_ON, so that a test can kill it in the middle.
const chatbot = createChatbot(async (transcript) => {
  const question = transcript.at(-1)?.text;
  console.log(`asked ${question}`);
  if (question === process.env.HANG_ON) await new Promise(() => {});
  return `${transcript.length}: ${question}`;
});
await chatbot.registerWith(new WorkflowRuntime({ maxCachedWorkflows: 0 })).start();
