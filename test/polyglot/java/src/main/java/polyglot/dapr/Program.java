package polyglot.dapr;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.dapr.workflows.Workflow;
import io.dapr.workflows.WorkflowActivity;
import io.dapr.workflows.client.DaprWorkflowClient;
import io.dapr.workflows.client.NewWorkflowOptions;
import io.dapr.workflows.client.WorkflowState;
import io.dapr.workflows.runtime.WorkflowRuntimeBuilder;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.TimeoutException;
import polyglot.Pipe;

/** A worker and a client on Dapr's SDK. */
public final class Program {
  private final DaprWorkflowClient client = new DaprWorkflowClient();

  private Program() {}

  public static void main(String[] args) {
    Pipe.serve(new Program()::handle);
  }

  private Object handle(String method, JsonNode args) throws TimeoutException {
    String id = args.path("id").textValue();
    Duration timeout = Duration.ofSeconds(args.path("seconds").asLong());
    return switch (method) {
      case "start" -> client.scheduleNewWorkflow(args.get("name").asText(), startOptions(args));
      case "get" -> describe(client.getWorkflowState(id, args.get("payloads").asBoolean()));
      case "waitForStart" -> describe(client.waitForWorkflowStart(id, timeout, false));
      case "waitForEnd" -> describe(client.waitForWorkflowCompletion(id, timeout, true));
      default -> {
        perform(method, id, args);
        yield null;
      }
    };
  }

  private void perform(String method, String id, JsonNode args) {
    switch (method) {
      case "work" -> startWorker(args);
      case "raiseEvent" -> client.raiseEvent(id, args.get("name").asText(), args.get("data"));
      case "suspend" -> client.suspendWorkflow(id, "a test");
      case "resume" -> client.resumeWorkflow(id, "a test");
      case "terminate" -> client.terminateWorkflow(id, args.get("output"));
      case "purge" -> client.purgeWorkflow(id);
      default -> throw new UnsupportedOperationException(method);
    }
  }

  private static void startWorker(JsonNode args) {
    int release = args.get("release").asInt();
    WorkflowActivity work =
        ctx ->
            Pipe.runActivity(
                ctx.getInput(ObjectNode.class).put("executionId", ctx.getTaskExecutionId()));
    var builder = new WorkflowRuntimeBuilder();
    for (JsonNode name : args.get("workflows")) {
      builder.registerWorkflow(name.asText(), script(release, null), null, null);
    }
    for (JsonNode name : args.get("activities")) {
      builder.registerActivity(name.asText(), work);
    }
    JsonNode versions = args.path("namedVersions");
    for (int index = 0; index < versions.size(); index++) {
      String version = versions.get(index).asText();
      builder.registerWorkflow(
          "versioned", script(release, version), version, index == versions.size() - 1);
    }
    builder.build().start(false);
  }

  private static Workflow script(int release, String version) {
    return () ->
        ctx ->
            ctx.complete(new DaprScript(ctx, release, version).run(ctx.getInput(JsonNode.class)));
  }

  private static NewWorkflowOptions startOptions(JsonNode args) {
    return new NewWorkflowOptions()
        .setInput(args.get("steps"))
        .setInstanceId(args.path("id").textValue())
        .setVersion(args.path("version").textValue())
        .setStartTime(
            args.has("startAt") ? Instant.ofEpochMilli(args.get("startAt").asLong()) : null);
  }

  /** For an id that is not in use, the SDK gives a state without a name. */
  private static JsonNode describe(WorkflowState state) {
    if (state.getName().isEmpty()) {
      return null;
    }
    return Pipe.object()
        .put("id", state.getWorkflowId())
        .put("name", state.getName())
        .put("status", state.getRuntimeStatus().name())
        .put("createdAt", state.getCreatedAt().toEpochMilli())
        .put("input", state.getSerializedInput())
        .put("output", state.getSerializedOutput())
        .put("errorType", state.getFailureDetails().getErrorType())
        .put("errorMessage", state.getFailureDetails().getErrorMessage());
  }
}
