package polyglot.microsoft;

import com.fasterxml.jackson.databind.JsonNode;
import com.microsoft.durabletask.CompositeTaskFailedException;
import com.microsoft.durabletask.RetryPolicy;
import com.microsoft.durabletask.Task;
import com.microsoft.durabletask.TaskCanceledException;
import com.microsoft.durabletask.TaskFailedException;
import com.microsoft.durabletask.TaskOptions;
import com.microsoft.durabletask.TaskOrchestrationContext;
import java.util.List;
import polyglot.Pipe;
import polyglot.Script;

final class MicrosoftScript extends Script<Task<?>> {
  private final TaskOrchestrationContext ctx;

  MicrosoftScript(TaskOrchestrationContext ctx, int release) {
    super(release);
    this.ctx = ctx;
  }

  @Override
  protected Object take(JsonNode step) {
    switch (step.get("do").asText()) {
      case "context" -> {
        return Pipe.object()
            .put("id", ctx.getInstanceId())
            .put("time", ctx.getCurrentInstant().toEpochMilli())
            .put("uuid", ctx.newUUID().toString());
      }
      case "status" -> ctx.setCustomStatus(step.get("value"));
      case "send" ->
          ctx.sendEvent(step.get("id").asText(), step.get("name").asText(), step.get("data"));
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
          ctx.callSubOrchestrator(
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

  private static TaskOptions options(JsonNode step) {
    int attempts = step.path("attempts").asInt();
    if (attempts == 0) {
      return null;
    }
    return step.has("byHandler")
        ? new TaskOptions(retry -> retry.getLastAttemptNumber() < attempts)
        : new TaskOptions(new RetryPolicy(attempts, RETRY_INTERVAL));
  }
}
