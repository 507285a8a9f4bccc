package polyglot.dapr;

import com.fasterxml.jackson.databind.JsonNode;
import io.dapr.durabletask.CompositeTaskFailedException;
import io.dapr.durabletask.Task;
import io.dapr.durabletask.TaskCanceledException;
import io.dapr.durabletask.TaskFailedException;
import io.dapr.workflows.WorkflowContext;
import io.dapr.workflows.WorkflowTaskOptions;
import io.dapr.workflows.WorkflowTaskRetryHandler;
import io.dapr.workflows.WorkflowTaskRetryPolicy;
import java.util.List;
import polyglot.Pipe;
import polyglot.Script;

final class DaprScript extends Script<Task<?>> {
  private final WorkflowContext ctx;
  private final String versionName;

  DaprScript(WorkflowContext ctx, int release, String versionName) {
    super(release);
    this.ctx = ctx;
    this.versionName = versionName;
  }

  @Override
  protected Object take(JsonNode step) {
    switch (step.get("do").asText()) {
      case "context" -> {
        return Pipe.object()
            .put("id", ctx.getInstanceId())
            .put("time", ctx.getCurrentInstant().toEpochMilli())
            .put("uuid", ctx.newUuid().toString())
            .put("version", versionName);
      }
      case "patched" -> {
        return ctx.isPatched(step.get("name").asText());
      }
      case "status" -> ctx.setCustomStatus(step.get("value"));
      case "continue" -> ctx.continueAsNew(step.get("steps"), step.get("keepEvents").asBoolean());
      default -> {
        return super.take(step);
      }
    }
    return null;
  }

  @Override
  protected Task<?> begin(JsonNode step) {
    String name = step.path("name").textValue();
    return switch (step.get("do").asText()) {
      case "activity" -> ctx.callActivity(name, activityInput(step), options(step), Object.class);
      case "child" ->
          ctx.callChildWorkflow(
              name, step.get("steps"), step.path("id").textValue(), options(step), Object.class);
      case "timer" -> ctx.createTimer(duration(step, "ms"));
      case "event" -> ctx.waitForExternalEvent(name, duration(step, "timeout"), Object.class);
      default -> throw new UnsupportedOperationException(step.toString());
    };
  }

  @Override
  protected Object await(Task<?> task) {
    try {
      return task.await();
    } catch (TaskCanceledException timeout) {
      return "timed out";
    }
  }

  @Override
  @SuppressWarnings("unchecked")
  protected Object awaitAll(List<Task<?>> tasks) {
    return ctx.allOf((List<Task<Object>>) (List<?>) tasks).await();
  }

  @Override
  protected Object awaitAny(List<Task<?>> tasks) {
    return ctx.anyOf(tasks).await();
  }

  @Override
  protected String messageOf(RuntimeException error) {
    if (error instanceof CompositeTaskFailedException composite) {
      return composite.getExceptions().toString();
    }
    return error instanceof TaskFailedException ? error.getMessage() : null;
  }

  private static WorkflowTaskOptions options(JsonNode step) {
    String app = step.path("app").textValue();
    int attempts = step.path("attempts").asInt();
    if (attempts == 0) {
      return new WorkflowTaskOptions(app);
    }
    if (step.has("byHandler")) {
      WorkflowTaskRetryHandler handler = retry -> retry.getLastAttemptNumber() < attempts;
      return new WorkflowTaskOptions(handler, app);
    }
    var policy =
        WorkflowTaskRetryPolicy.newBuilder()
            .setMaxNumberOfAttempts(attempts)
            .setFirstRetryInterval(RETRY_INTERVAL);
    return new WorkflowTaskOptions(policy.build(), app);
  }
}
