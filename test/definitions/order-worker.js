import { WorkflowRuntime } from "perdure";

function checkStock() {
  console.log("checks stock");
  return true;
}

function checkCredit() {
  console.log("checks credit");
  return process.env.HANGS ? new Promise(() => {}) : true;
}

await new WorkflowRuntime().registerActivity(checkStock).registerActivity(checkCredit).start();
