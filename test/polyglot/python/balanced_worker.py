"""A worker of Dapr's SDK, for the tests behind nginx."""

import signal

import dapr.ext.workflow as wf

runtime = wf.WorkflowRuntime()


@runtime.activity(name="double")
def double(ctx: wf.WorkflowActivityContext, number: int) -> int:
    return 2 * number


@runtime.workflow(name="sums")
def sums(ctx: wf.DaprWorkflowContext, count: int):
    doubled = yield wf.when_all([ctx.call_activity(double, input=number) for number in range(count)])
    ctx.set_custom_status("waiting")
    added = yield ctx.wait_for_external_event("add")
    return sum(doubled) + (yield ctx.call_activity(double, input=added))


runtime.start()
signal.pause()
