package polyglot;

import com.fasterxml.jackson.databind.JsonNode;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * The steps that both makers' SDKs take in the same way. See steps.ts.
 *
 * @param <T> the SDK's type of task
 */
public abstract class Script<T> {
  protected static final Duration RETRY_INTERVAL = Duration.ofMillis(20);

  private final int release;
  private Object previous;

  protected Script(int release) {
    this.release = release;
  }

  /** Starts an activity, a child, a timer or a wait for an event. */
  protected abstract T begin(JsonNode step);

  protected abstract Object await(T task);

  protected abstract Object awaitAll(List<T> tasks);

  protected abstract Object awaitAny(List<T> tasks);

  /** What a failed task has to say, or null for one of the SDK's own interruptions. */
  protected abstract String messageOf(RuntimeException error);

  public List<Object> run(JsonNode steps) {
    var results = new ArrayList<Object>();
    for (JsonNode step : steps) {
      previous = take(step);
      results.add(previous);
    }
    return results;
  }

  protected Object take(JsonNode step) {
    return switch (step.get("do").asText()) {
      case "all" -> awaitAll(beginEach(step.get("steps")));
      case "any" -> {
        List<T> tasks = beginEach(step.get("steps"));
        yield tasks.indexOf(awaitAny(tasks));
      }
      case "try" -> attempt(step.get("steps"));
      case "changed" -> run(step.get(release == 1 ? "before" : "after"));
      case "fail" -> throw new IllegalArgumentException(step.get("message").asText());
      default -> await(begin(step));
    };
  }

  protected JsonNode activityInput(JsonNode step) {
    return Pipe.object().put("body", step.get("body").asText()).putPOJO("previous", previous);
  }

  protected static Duration duration(JsonNode step, String field) {
    return step.has(field) ? Duration.ofMillis(step.get(field).asLong()) : null;
  }

  private List<T> beginEach(JsonNode steps) {
    var tasks = new ArrayList<T>();
    steps.forEach(step -> tasks.add(begin(step)));
    return tasks;
  }

  private Object attempt(JsonNode steps) {
    try {
      return run(steps);
    } catch (RuntimeException error) {
      String message = messageOf(error);
      if (message == null) {
        throw error;
      }
      return Map.of("caught", message);
    }
  }
}
