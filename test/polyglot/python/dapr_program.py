"""A worker and a client on Dapr's SDK, of any version. What a version lacks is only touched when a test asks for it."""

import json
from functools import cached_property
from importlib.metadata import version

import dapr.ext.workflow as wf
import pipe
from dapr.clients import DaprClient
from script import Script, describe, named, to_time

IS_1_16 = version("dapr").startswith("1.16.")


class DaprScript(Script):
    when_all = staticmethod(wf.when_all)
    when_any = staticmethod(wf.when_any)
    RetryPolicy = wf.RetryPolicy

    def __init__(self, ctx, release, version_name=None):
        super().__init__(ctx, release)
        self.version_name = version_name

    def take(self, step):
        match step["do"]:
            case "context":
                return self.context()
            case "status":
                return self.ctx.set_custom_status(step["value"] if IS_1_16 else json.dumps(step["value"]))
            case "continue":
                return self.ctx.continue_as_new(step["steps"], save_events=step["keepEvents"])
            case "patched":
                return self.ctx.is_patched(step["name"])
        return (yield from super().take(step))

    def begin(self, step):
        match step["do"]:
            case "activity":
                return self.ctx.call_activity(step["name"], **self.activity_options(step), **routing(step))
            case "child":
                return self.ctx.call_child_workflow(step["name"], **self.child_options(step), **routing(step))
        return super().begin(step)

    def wait_with_timeout(self, name, timeout):
        if IS_1_16:
            return (yield from super().wait_with_timeout(name, timeout))
        try:
            return (yield self.ctx.wait_for_external_event(name, timeout=timeout))
        except TimeoutError:
            return "timed out"

    def context(self):
        return {
            **super().context(),
            "uuid": str(self.ctx.new_guid()),
            "version": self.version_name,
            "propagated": propagated(self.ctx),
        }


def routing(step):
    options = target(step.get("app"))
    if "propagate" in step:
        options["propagation"] = wf.PropagationScope[step["propagate"]]
    return options


def target(app):
    return {"app_id": app} if app else {}


def propagated(ctx):
    history = None if IS_1_16 else ctx.get_propagated_history()
    return history and [
        {
            "app": workflow.app_id,
            "id": workflow.instance_id,
            "results": [json.loads(each.output) for each in workflow.get_activities_by_name("work") if each.completed],
        }
        for workflow in history.get_workflows()
    ]


def work(ctx, value):
    execution_id = None if IS_1_16 else ctx.get_inner_context().task_execution_id
    return pipe.run_activity(**value, executionId=execution_id, propagated=propagated(ctx))


class Program:
    @cached_property
    def client(self):
        return wf.DaprWorkflowClient()

    def work(self, release, workflows, activities, namedVersions=(), keptHistories=None):
        def script(version_name=None):
            return lambda ctx, steps: DaprScript(ctx, release, version_name).run(steps)

        runtime = wf.WorkflowRuntime(**({"history_cache_max_instances": keptHistories} if keptHistories else {}))
        for name in workflows:
            runtime.register_workflow(named(name, script()))
        for name in activities:
            runtime.register_activity(named(name, work))
        for name in namedVersions:
            is_latest = name == namedVersions[-1]
            runtime.register_versioned_workflow(named(name, script(name)), name="versioned", is_latest=is_latest)
        runtime.start()

    def start(self, name, steps, id=None, startAt=None, reuse=None, app=None):
        return self.client.schedule_new_workflow(
            named(name, None),
            input=steps,
            instance_id=id,
            start_at=to_time(startAt),
            reuse_id_policy=reuse and reuse_policy(**reuse),
            **target(app),
        )

    def get(self, id, payloads, app=None):
        return describe(self.client.get_workflow_state(id, fetch_payloads=payloads, **target(app)))

    def waitForStart(self, id, seconds, app=None):
        return describe(self.client.wait_for_workflow_start(id, timeout_in_seconds=seconds, **target(app)))

    def waitForEnd(self, id, seconds, app=None):
        return describe(self.client.wait_for_workflow_completion(id, timeout_in_seconds=seconds, **target(app)))

    def raiseEvent(self, id, name, data, app=None):
        self.client.raise_workflow_event(id, name, data=data, **target(app))

    def suspend(self, id, app=None):
        self.client.pause_workflow(id, **target(app))

    def resume(self, id, app=None):
        self.client.resume_workflow(id, **target(app))

    def terminate(self, id, output, recursive, app=None):
        self.client.terminate_workflow(id, output=output, recursive=recursive, **target(app))

    def purge(self, id, recursive, app=None):
        self.client.purge_workflow(id, recursive, **target(app))

    def listIds(self, pageSize):
        return list(self.client.iter_workflow_instance_ids(page_size=pageSize))

    def history(self, id):
        return [
            {"type": event.event_type.value, "id": event.event_id} for event in self.client.get_workflow_history(id)
        ]

    def rerun(self, id, eventId, newId, app=None, **replacement):
        return self.client.rerun_workflow_from_event(id, eventId, new_instance_id=newId, **replacement, **target(app))

    def manage(self, verb, id, data=None):
        with DaprClient() as client:
            match verb:
                case "start":
                    client.start_workflow("dapr", "script", input=data, instance_id=id)
                case "raise":
                    client.raise_workflow_event(id, "dapr", "go", data)
                case "get":
                    return client.get_workflow(id, "dapr").runtime_status.upper()
                case _:
                    getattr(client, f"{verb}_workflow")(id, "dapr")


def reuse_policy(action, statuses):
    from durabletask.internal.orchestrator_service_pb2 import OrchestrationIdReusePolicy

    return OrchestrationIdReusePolicy(
        action={"refuse": "ERROR", "ignore": "IGNORE", "replace": "TERMINATE"}[action],
        operationStatus=[f"ORCHESTRATION_STATUS_{status}" for status in statuses],
    )


pipe.serve(Program())
