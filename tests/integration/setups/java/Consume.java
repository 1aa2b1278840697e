import java.util.concurrent.TimeUnit;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.SubscriptionInitialPosition;
import org.apache.pulsar.client.impl.auth.AuthenticationToken;

/** `Consume URL TRUST_STORE TOKEN_URL TOPIC COUNT` prints a topic's first values, each after `=`. */
public class Consume {
  public static void main(String[] arguments) throws Exception {
    var login = new AuthenticationToken();
    login.configure(arguments[2]);
    var builder = PulsarClient.builder().serviceUrl(arguments[0]).tlsTrustCertsFilePath(arguments[1]);
    builder.authentication(login).connectionTimeout(1, TimeUnit.MINUTES).operationTimeout(2, TimeUnit.MINUTES);
    try (var client = builder.build();
        var consumer = client.newConsumer().topic(arguments[3]).subscriptionName("test")
            .subscriptionInitialPosition(SubscriptionInitialPosition.Earliest).subscribe()) {
      for (int left = Integer.parseInt(arguments[4]); left > 0; left--) {
        System.out.println("=" + new String(consumer.receive(2, TimeUnit.MINUTES).getData()));
      }
    }
  }
}
