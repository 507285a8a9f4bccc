"""A worker and a client on Microsoft's SDK."""

import os
from datetime import timedelta
from functools import cached_property

import pipe
from durabletask import client, task, worker
from durabletask.entities import EntityInstanceId
from durabletask.internal.orchestrator_service_pb2 import OrchestrationIdReusePolicy
from durabletask.scheduled import ScheduleCreationOptions, ScheduledTaskClient
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from script import Script, describe, named, to_time

ADDRESS = f"127.0.0.1:{os.environ['DAPR_GRPC_PORT']}"


class MicrosoftScript(Script):
    when_all = staticmethod(task.when_all)
    when_any = staticmethod(task.when_any)
    RetryPolicy = task.RetryPolicy

    def take(self, step):
        ctx = self.ctx
        match step["do"]:
            case "context":
                return self.context()
            case "status":
                return ctx.set_custom_status(step["value"])
            case "continue":
                return ctx.continue_as_new(
                    step["steps"], save_events=step["keepEvents"], new_version=step.get("version")
                )
            case "send":
                return ctx.send_event(step["id"], step["name"], data=step["data"])
            case "signalEntity":
                time = ctx.current_utc_datetime + timedelta(milliseconds=step["delay"]) if "delay" in step else None
                return ctx.signal_entity(entity_id(step["entity"]), step["operation"], step.get("input"), time)
            case "lock":
                with (yield ctx.lock_entities([entity_id(entity) for entity in step["entities"]])):
                    return (yield from self.run(step["steps"]))
        return (yield from super().take(step))

    def begin(self, step):
        match step["do"]:
            case "activity":
                return self.ctx.call_activity(step["name"], **self.activity_options(step), tags=step.get("tags"))
            case "child":
                options = self.child_options(step)
                return self.ctx.call_sub_orchestrator(step["name"], **options, version=step.get("version"))
            case "callEntity":
                return self.ctx.call_entity(entity_id(step["entity"]), step["operation"], step.get("input"))
        return super().begin(step)

    def context(self):
        ctx = self.ctx
        return {**super().context(), "uuid": ctx.new_uuid(), "version": ctx.version, "parent": ctx.parent_instance_id}


def work(_, value):
    return pipe.run_activity(**value, traceId=f"{trace.get_current_span().get_span_context().trace_id:x}")


def counter(ctx, value):
    count = ctx.get_state(int, 0)
    match ctx.operation:
        case "add":
            ctx.set_state(count + value)
            return count + value
        case "get":
            return count
        case "delete":
            ctx.set_state(None)
        case "forward":
            ctx.signal_entity(entity_id(value), "add", count)
        case "start":
            ctx.schedule_new_orchestration("script", value["steps"], value["id"])
        case "fail":
            ctx.set_state(-1)
            raise ValueError(value)


def entity_id(text):
    return EntityInstanceId.parse(text)


def describe_entity(entity):
    return entity and {"entity": str(entity.id), "state": entity.get_typed_state(int)}


def to_statuses(names):
    return [client.OrchestrationStatus[name] for name in names]


class Program:
    @cached_property
    def client(self):
        return client.TaskHubGrpcClient(host_address=ADDRESS)

    def work(self, release, workflows, activities, filters=False, versioning=None, tracing=False):
        if tracing:
            trace.set_tracer_provider(TracerProvider())
        runtime = worker.TaskHubGrpcWorker(host_address=ADDRESS)
        for name in workflows:
            runtime.add_orchestrator(named(name, lambda ctx, steps: MicrosoftScript(ctx, release).run(steps)))
        for name in activities:
            runtime.add_activity(named(name, work))
        runtime.add_entity(counter)
        if release > 1:
            runtime.add_entity(counter, "newcounter")
        runtime.configure_scheduled_tasks()
        if versioning:
            options = worker.VersioningOptions(
                version=versioning["version"],
                match_strategy=worker.VersionMatchStrategy.STRICT,
                failure_strategy=worker.VersionFailureStrategy[versioning["onMismatch"]],
            )
            runtime.use_versioning(options)
        if filters:
            runtime.use_work_item_filters()
        runtime.start()

    def start(self, name, steps, id=None, startAt=None, reuse=None, version=None, tags=None):
        replaceable = reuse and [status.value for status in to_statuses(reuse["statuses"])]
        return self.client.schedule_new_orchestration(
            name,
            input=steps,
            instance_id=id,
            start_at=to_time(startAt),
            reuse_id_policy=reuse and OrchestrationIdReusePolicy(replaceableStatus=replaceable),
            version=version,
            tags=tags,
        )

    def get(self, id, payloads):
        return describe(self.client.get_orchestration_state(id, fetch_payloads=payloads))

    def waitForStart(self, id, seconds):
        return describe(self.client.wait_for_orchestration_start(id, timeout=seconds))

    def waitForEnd(self, id, seconds):
        return describe(self.client.wait_for_orchestration_completion(id, timeout=seconds))

    def raiseEvent(self, id, name, data):
        self.client.raise_orchestration_event(id, name, data=data)

    def suspend(self, id):
        self.client.suspend_orchestration(id, reason="a test")

    def resume(self, id):
        self.client.resume_orchestration(id, reason="a test")

    def terminate(self, id, output, recursive):
        self.client.terminate_orchestration(id, output=output, recursive=recursive)

    def purge(self, id, recursive):
        self.client.purge_orchestration(id, recursive)

    def purgeMatching(self, createdFrom, statuses):
        result = self.client.purge_orchestrations_by(to_time(createdFrom), runtime_status=to_statuses(statuses))
        return result.deleted_instance_count

    def query(self, prefix, statuses, pageSize):
        query = client.OrchestrationQuery(
            instance_id_prefix=prefix,
            runtime_status=to_statuses(statuses),
            max_instance_count=pageSize,
            fetch_inputs_and_outputs=True,
        )
        return [describe(state) for state in self.client.get_all_orchestration_states(query)]

    def listIds(self, pageSize):
        ids, token = [], None
        while True:
            page = self.client.list_instance_ids(page_size=pageSize, continuation_token=token)
            ids += page.items
            if not (token := page.continuation_token):
                return ids

    def history(self, id):
        def type_of(event):
            name = type(event).__name__.removesuffix("Event")
            return name[0].lower() + name[1:]

        events = self.client.get_orchestration_history(id)
        return [
            {"type": type_of(event), "id": event.event_id, "tags": getattr(event, "tags", None)} for event in events
        ]

    def restart(self, id, withNewId):
        return self.client.restart_orchestration(id, restart_with_new_instance_id=withNewId)

    def rewind(self, id):
        self.client.rewind_orchestration(id, reason="a test")

    def signalEntity(self, entity, operation, input=None, at=None):
        self.client.signal_entity(entity_id(entity), operation, input, to_time(at))

    def getEntity(self, entity):
        return describe_entity(self.client.get_entity(entity_id(entity)))

    def listEntities(self, prefix, pageSize):
        query = client.EntityQuery(instance_id_starts_with=prefix, page_size=pageSize)
        return [describe_entity(entity) for entity in self.client.get_all_entities(query)]

    def cleanEntities(self):
        return self.client.clean_entity_storage().orphaned_locks_released

    def createSchedule(self, id, steps, seconds):
        options = ScheduleCreationOptions(id, "script", timedelta(seconds=seconds), orchestration_input=steps)
        ScheduledTaskClient(self.client).create_schedule(options)

    def deleteSchedule(self, id):
        ScheduledTaskClient(self.client).get_schedule_client(id).delete()

    def listSchedules(self):
        return [schedule.schedule_id for schedule in ScheduledTaskClient(self.client).list_schedules()]


pipe.serve(Program())
