import java.io.File;
import java.io.IOException;
import java.net.Socket;
import java.util.Scanner;
import org.apache.commons.io.FileUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.ha.HAServiceProtocol.RequestSource;
import org.apache.hadoop.ha.HAServiceProtocol.StateChangeRequestInfo;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;

/**
 * Two NameNodes with a shared edit log, and a DataNode, in one JVM. Both start as standbys. Each line of the input is
 * "active", "standby", "observer" or "stop", and then 0 or 1. It is answered with "done" and the count of lines so far.
 */
public class Pair {
  static Configuration configuration(int id) {
    Configuration configuration = new HdfsConfiguration();
    configuration.addResource("pair-site.xml");
    configuration.set("dfs.ha.namenode.id", "n" + id);
    configuration.set("dfs.namenode.name.dir", new File("data/name" + id).getAbsoluteFile().toURI().toString());
    return configuration;
  }

  /** Returns when the HTTP port, which closes last, refuses. Jetty may take a minute longer to end. */
  static void stop(NameNode name) throws InterruptedException {
    int port = name.getHttpAddress().getPort();
    new Thread(name::stop).start();
    try {
      for (; ; Thread.sleep(20)) new Socket("127.0.0.1", port).close();
    } catch (IOException refused) {
      return;
    }
  }

  public static void main(String[] args) throws Exception {
    DefaultMetricsSystem.setMiniClusterMode(true); // or their metric names collide
    NameNode.format(configuration(0));
    FileUtils.copyDirectory(new File("data/name0"), new File("data/name1"));
    NameNode[] names = {NameNode.createNameNode(args, configuration(0)), NameNode.createNameNode(args, configuration(1))};
    DataNode.createDataNode(args, configuration(0));
    for (NameNode name : names) {
      while (name.getNamesystem().getNumLiveDataNodes() == 0 || name.isInSafeMode()) Thread.sleep(100);
    }
    System.out.println("HDFS is ready");

    StateChangeRequestInfo request = new StateChangeRequestInfo(RequestSource.REQUEST_BY_USER);
    Scanner input = new Scanner(System.in);
    for (int count = 1; input.hasNext(); count++) {
      String command = input.next();
      NameNode name = names[input.nextInt()];
      if (command.equals("active")) name.getRpcServer().transitionToActive(request);
      else if (command.equals("standby")) name.getRpcServer().transitionToStandby(request);
      else if (command.equals("observer")) name.getRpcServer().transitionToObserver(request);
      else stop(name);
      System.out.println("done " + count);
    }
  }
}
