package polyglot;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** The program's end of the pipe to the test. See program.ts. */
public final class Pipe {
  /** Answers the test's calls. */
  public interface Handler {
    Object handle(String method, JsonNode args) throws Exception;
  }

  private static final ObjectMapper JSON = new ObjectMapper();
  private static final AtomicInteger LAST_RUN = new AtomicInteger();
  private static final Map<Integer, CompletableFuture<JsonNode>> RUNS = new ConcurrentHashMap<>();

  private Pipe() {}

  /** Answers each call, until the test has gone. */
  public static void serve(Handler handler) {
    try {
      read(handler);
    } catch (IOException | RuntimeException error) {
      error.printStackTrace();
    } finally {
      // The SDK's threads would keep the program alive.
      Runtime.getRuntime().halt(1);
    }
  }

  private static void read(Handler handler) throws IOException {
    var lines = JSON.readerFor(JsonNode.class).<JsonNode>readValues(System.in);
    while (lines.hasNext()) {
      JsonNode message = lines.next();
      if (message.has("run")) {
        RUNS.remove(message.get("run").asInt()).complete(message);
      } else {
        new Thread(() -> answer(handler, message)).start();
      }
    }
  }

  /** Has the test run an activity's body. */
  public static JsonNode runActivity(ObjectNode input) {
    int number = LAST_RUN.incrementAndGet();
    var pending = new CompletableFuture<JsonNode>();
    RUNS.put(number, pending);
    send(input.put("run", number));
    JsonNode answer = pending.join();
    if (answer.has("error")) {
      throw new IllegalArgumentException(answer.get("error").asText());
    }
    return answer.get("result");
  }

  public static ObjectNode object() {
    return JSON.createObjectNode();
  }

  private static void answer(Handler handler, JsonNode message) {
    ObjectNode answer = object().set("call", message.get("call"));
    try {
      Object result = handler.handle(message.get("method").asText(), message.get("args"));
      send(answer.set("result", JSON.valueToTree(result)));
    } catch (Exception error) {
      send(answer.put("error", error.toString()));
    }
  }

  private static synchronized void send(JsonNode message) {
    System.out.println(message);
  }
}
