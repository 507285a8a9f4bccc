import { WorkflowRuntime } from "@dapr/dapr";

// It logs several lines for every step, whatever its options say.
console.info = () => {};
const increment = async (_, x) => x + 1;

async function* chain(ctx, { from, steps }) {
  let x = from;
  for (let step = 0; step < steps; step++) x = yield ctx.callActivity(increment, x);
  return x;
}

await new WorkflowRuntime().registerWorkflow(chain).registerActivity(increment).start();
console.log("started");
