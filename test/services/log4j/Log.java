import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import org.apache.flume.FlumeException;
import org.apache.log4j.Logger;

/** Logs each line of its input as a warning, and answers "logged LINE" or "failed LINE". */
public class Log {
  public static void main(String[] args) throws Exception {
    Logger logger = Logger.getLogger("shop.orders");
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    System.out.println("The logger is ready");
    for (String line; (line = input.readLine()) != null; ) {
      try {
        logger.warn(line);
        System.out.println("logged " + line);
      } catch (FlumeException error) {
        System.out.println("failed " + line);
      }
    }
    System.exit(0);
  }
}
