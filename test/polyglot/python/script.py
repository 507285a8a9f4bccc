"""The steps that both makers' SDKs take in the same way. See ../steps.ts."""

from datetime import UTC, datetime, timedelta


class Script:
    """A subclass has the SDK's `when_all`, `when_any` and `RetryPolicy`, and the steps that are its own."""

    def __init__(self, ctx, release):
        self.ctx = ctx
        self.release = release
        self.previous = None

    def run(self, steps):
        results = []
        for step in steps:
            self.previous = yield from self.take(step)
            results.append(self.previous)
        return results

    def take(self, step):
        match step["do"]:
            case "event" if "timeout" in step:
                return (yield from self.wait_with_timeout(step["name"], timedelta(milliseconds=step["timeout"])))
            case "all":
                return (yield self.when_all([self.begin(each) for each in step["steps"]]))
            case "any":
                tasks = [self.begin(each) for each in step["steps"]]
                return tasks.index((yield self.when_any(tasks)))
            case "try":
                try:
                    return (yield from self.run(step["steps"]))
                except Exception as error:  # noqa: BLE001 - not every SDK exports its own type
                    return {"caught": str(error)}
            case "changed":
                return (yield from self.run(step["before" if self.release == 1 else "after"]))
            case "fail":
                raise ValueError(step["message"])
            case _:
                return (yield self.begin(step))

    def begin(self, step):
        match step["do"]:
            case "timer":
                return self.ctx.create_timer(timedelta(milliseconds=step["ms"]))
            case "event":
                return self.ctx.wait_for_external_event(step["name"])
        raise NotImplementedError(step["do"])

    def wait_with_timeout(self, name, timeout):
        event = self.ctx.wait_for_external_event(name)
        winner = yield self.when_any([event, self.ctx.create_timer(timeout)])
        return event.get_result() if winner is event else "timed out"

    def activity_options(self, step):
        return {"input": {"body": step["body"], "previous": self.previous}, "retry_policy": self.retry_policy(step)}

    def child_options(self, step):
        return {"input": step["steps"], "instance_id": step.get("id"), "retry_policy": self.retry_policy(step)}

    def retry_policy(self, step):
        if "attempts" not in step:
            return None
        return self.RetryPolicy(
            first_retry_interval=timedelta(milliseconds=20), max_number_of_attempts=step["attempts"]
        )

    def context(self):
        return {"id": self.ctx.instance_id, "time": to_milliseconds(self.ctx.current_utc_datetime)}


def describe(state):
    if state is None:
        return None
    return {
        "id": state.instance_id,
        "name": state.name,
        "status": state.runtime_status.name,
        "createdAt": to_milliseconds(state.created_at),
        "input": state.serialized_input,
        "output": state.serialized_output,
        "customStatus": state.serialized_custom_status,
        "errorType": state.failure_details and state.failure_details.error_type,
        "errorMessage": state.failure_details and state.failure_details.message,
    }


def to_milliseconds(time):
    return round(time.replace(tzinfo=UTC).timestamp() * 1000)


def to_time(milliseconds):
    return milliseconds and datetime.fromtimestamp(milliseconds / 1000, UTC)


def named(name, function):
    """A function of its own with this name, since the SDKs register a function by its name and only once."""

    def copy(ctx, value):
        return function(ctx, value)

    copy.__name__ = name
    return copy
