package polyglot.microsoft;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.microsoft.durabletask.DurableTaskClient;
import com.microsoft.durabletask.DurableTaskGrpcClientBuilder;
import com.microsoft.durabletask.DurableTaskGrpcWorkerBuilder;
import com.microsoft.durabletask.NewOrchestrationInstanceOptions;
import com.microsoft.durabletask.OrchestrationMetadata;
import com.microsoft.durabletask.OrchestrationRuntimeStatus;
import com.microsoft.durabletask.OrchestrationStatusQuery;
import com.microsoft.durabletask.PurgeInstanceCriteria;
import com.microsoft.durabletask.TaskActivity;
import com.microsoft.durabletask.TaskActivityFactory;
import com.microsoft.durabletask.TaskOrchestration;
import com.microsoft.durabletask.TaskOrchestrationFactory;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeoutException;
import polyglot.Pipe;

/** A worker and a client on Microsoft's SDK. */
public final class Program {
  private static final int PORT = Integer.parseInt(System.getenv("DAPR_GRPC_PORT"));

  private final DurableTaskClient client = new DurableTaskGrpcClientBuilder().port(PORT).build();

  private Program() {}

  public static void main(String[] args) {
    Pipe.serve(new Program()::handle);
  }

  private Object handle(String method, JsonNode args) throws TimeoutException {
    String id = args.path("id").textValue();
    Duration timeout = Duration.ofSeconds(args.path("seconds").asLong());
    return switch (method) {
      case "start" ->
          client.scheduleNewOrchestrationInstance(args.get("name").asText(), startOptions(args));
      case "get" -> describe(client.getInstanceMetadata(id, args.get("payloads").asBoolean()));
      case "waitForStart" -> describe(client.waitForInstanceStart(id, timeout));
      case "waitForEnd" -> describe(client.waitForInstanceCompletion(id, timeout, true));
      case "restart" -> client.restartInstance(id, args.get("withNewId").asBoolean());
      case "query" -> query(args);
      case "purgeMatching" -> purgeMatching(args);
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
      case "suspend" -> client.suspendInstance(id, "a test");
      case "resume" -> client.resumeInstance(id, "a test");
      case "terminate" -> client.terminate(id, args.get("output"));
      case "purge" -> client.purgeInstance(id);
      case "createTaskHub" -> client.createTaskHub(args.get("recreate").asBoolean());
      case "deleteTaskHub" -> client.deleteTaskHub();
      default -> throw new UnsupportedOperationException(method);
    }
  }

  private List<JsonNode> query(JsonNode args) {
    var query =
        new OrchestrationStatusQuery()
            .setInstanceIdPrefix(args.get("prefix").asText())
            .setRuntimeStatusList(statuses(args))
            .setMaxInstanceCount(args.get("pageSize").asInt())
            .setFetchInputsAndOutputs(true);
    var states = new ArrayList<JsonNode>();
    do {
      var page = client.queryInstances(query);
      page.getOrchestrationState().forEach(state -> states.add(describe(state)));
      query.setContinuationToken(page.getContinuationToken());
    } while (!query.getContinuationToken().isEmpty());
    return states;
  }

  private int purgeMatching(JsonNode args) throws TimeoutException {
    var criteria =
        new PurgeInstanceCriteria()
            .setCreatedTimeFrom(Instant.ofEpochMilli(args.get("createdFrom").asLong()))
            .setRuntimeStatusList(statuses(args));
    return client.purgeInstances(criteria).getDeletedInstanceCount();
  }

  private static void startWorker(JsonNode args) {
    var builder = new DurableTaskGrpcWorkerBuilder().port(PORT);
    for (JsonNode name : args.get("workflows")) {
      builder.addOrchestration(new ScriptFactory(name.asText(), args.get("release").asInt()));
    }
    for (JsonNode name : args.get("activities")) {
      builder.addActivity(new WorkFactory(name.asText()));
    }
    builder.build().start();
  }

  private record ScriptFactory(String getName, int release) implements TaskOrchestrationFactory {
    @Override
    public TaskOrchestration create() {
      return ctx ->
          ctx.complete(new MicrosoftScript(ctx, release).run(ctx.getInput(JsonNode.class)));
    }
  }

  private record WorkFactory(String getName) implements TaskActivityFactory {
    @Override
    public TaskActivity create() {
      return ctx -> Pipe.runActivity(ctx.getInput(ObjectNode.class));
    }
  }

  private static NewOrchestrationInstanceOptions startOptions(JsonNode args) {
    return new NewOrchestrationInstanceOptions()
        .setInput(args.get("steps"))
        .setInstanceId(args.path("id").textValue())
        .setVersion(args.path("version").textValue())
        .setStartTime(
            args.has("startAt") ? Instant.ofEpochMilli(args.get("startAt").asLong()) : null);
  }

  private static List<OrchestrationRuntimeStatus> statuses(JsonNode args) {
    var statuses = new ArrayList<OrchestrationRuntimeStatus>();
    args.get("statuses")
        .forEach(name -> statuses.add(OrchestrationRuntimeStatus.valueOf(name.asText())));
    return statuses;
  }

  private static JsonNode describe(OrchestrationMetadata state) {
    if (!state.isInstanceFound()) {
      return null;
    }
    JsonNode customStatus =
        state.isCustomStatusFetched() ? state.readCustomStatusAs(JsonNode.class) : null;
    return Pipe.object()
        .put("id", state.getInstanceId())
        .put("name", state.getName())
        .put("status", state.getRuntimeStatus().name())
        .put("createdAt", state.getCreatedAt().toEpochMilli())
        .put("input", state.getSerializedInput())
        .put("output", state.getSerializedOutput())
        .put("customStatus", customStatus == null ? null : customStatus.toString())
        .put("errorType", state.getFailureDetails().getErrorType())
        .put("errorMessage", state.getFailureDetails().getErrorMessage());
  }
}
