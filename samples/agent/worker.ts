// The process that runs the agent. main.ts starts it, and starts another whenever it dies.
import { WorkflowRuntime } from "perdure";
import { defineChat } from "./chat.js";
import { modelFrom } from "./model.js";

const [address, shopUrl = ""] = process.argv.slice(2);
process.on("disconnect", () => process.exit());

await new WorkflowRuntime({ address }).registerWorkflow(defineChat(modelFrom(process.env), shopUrl)).start();
console.log(`A worker is running. Kill it in mid-answer: kill -9 ${process.pid}`);
