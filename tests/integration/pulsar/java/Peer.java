import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Date;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import javax.crypto.spec.SecretKeySpec;
import org.apache.pulsar.broker.authentication.utils.AuthTokenUtils;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.PulsarClientException;

/**
 * Pulsar's own client, at the tests' service. Each connection carries one JSON request and its
 * reply. It ends when its standard input does.
 */
public final class Peer {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final Map<String, PulsarClient> CLIENTS = new ConcurrentHashMap<>();

  private Peer() {}

  public static void main(String[] args) throws IOException {
    int port = Integer.parseInt(args[0]);
    try (ServerSocket server = new ServerSocket(port, 50, InetAddress.getLoopbackAddress())) {
      new Thread(() -> accept(server)).start();
      System.in.transferTo(OutputStream.nullOutputStream());
      Runtime.getRuntime().halt(0);
    }
  }

  private static void accept(ServerSocket server) {
    try {
      while (true) {
        Socket socket = server.accept();
        new Thread(() -> serve(socket)).start();
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private static void serve(Socket socket) {
    try (socket) {
      Object reply;
      try {
        reply = Map.of("ok", answer(JSON.readTree(socket.getInputStream().readAllBytes())));
      } catch (Exception error) {
        StringWriter trace = new StringWriter();
        error.printStackTrace(new PrintWriter(trace));
        reply = Map.of("error", trace.toString());
      }
      socket.getOutputStream().write(JSON.writeValueAsBytes(reply));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private static Object answer(JsonNode request) throws Exception {
    return switch (request.get("do").asText()) {
      case "token" -> token(request);
      case "produce" -> Producing.produce(client(request), request);
      case "read" -> Reading.read(client(request), request);
      case "acknowledge" -> Reading.acknowledge(client(request), request);
      case "subscribe" -> Reading.subscribe(client(request), request);
      default -> throw new IllegalArgumentException("no such request");
    };
  }

  private static String token(JsonNode request) {
    var key = new SecretKeySpec(Bytes.of(request.get("key")), "HmacSHA256");
    var expiry = Optional.ofNullable(request.get("seconds"))
        .map(seconds -> new Date(System.currentTimeMillis() + 1000 * seconds.asLong()));
    return AuthTokenUtils.createToken(key, request.get("role").asText(), expiry);
  }

  private static PulsarClient client(JsonNode request) {
    return CLIENTS.computeIfAbsent(request.get("url").asText(), url -> {
      try {
        return PulsarClient.builder().serviceUrl(url).operationTimeout(2, TimeUnit.MINUTES).build();
      } catch (PulsarClientException error) {
        throw new UncheckedIOException(error);
      }
    });
  }
}
