"""The app "reviews", written with Dapr's SDK. It states no app id: the port that it connects to gives it one."""

import json
import statistics
import sys

import dapr.ext.workflow as wf

runtime = wf.WorkflowRuntime()


@runtime.activity(name="rate")
def rate(ctx: wf.WorkflowActivityContext, stars: list[int]) -> float:
    return round(statistics.mean(stars), 1)


@runtime.workflow(name="recommend")
def recommend(ctx: wf.DaprWorkflowContext, product: dict):
    rating = yield ctx.call_activity(rate, input=product["stars"])
    price = yield ctx.call_activity("price", input=product["name"], app_id="shop")
    return f"{product['name']} has {rating} stars and costs {price}"


runtime.start()
client = wf.DaprWorkflowClient()
instance_id = client.schedule_new_workflow(recommend, input={"name": "kettle", "stars": [3, 4]})
state = client.wait_for_workflow_completion(instance_id)
print(f"A Python workflow asked TypeScript: {json.loads(state.serialized_output)}", flush=True)

# It serves until whoever started it closes its input.
sys.stdin.read()
runtime.shutdown()
