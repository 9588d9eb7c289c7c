<configuration>
  <property><name>fs.defaultFS</name><value>hdfs://pair</value></property>
  <property><name>dfs.nameservices</name><value>pair</value></property>
  <property><name>dfs.ha.namenodes.pair</name><value>n0,n1</value></property>
  <property><name>dfs.namenode.http-address.pair.n0</name><value>127.0.0.1:@port@</value></property>
  <property><name>dfs.namenode.rpc-address.pair.n0</name><value>127.0.0.1:@+1@</value></property>
  <property><name>dfs.namenode.http-address.pair.n1</name><value>127.0.0.1:@+6@</value></property>
  <property><name>dfs.namenode.rpc-address.pair.n1</name><value>127.0.0.1:@+7@</value></property>
  <property><name>dfs.namenode.shared.edits.dir</name><value>file://@dir@/data/edits</value></property>
  <property><name>dfs.heartbeat.interval</name><value>1</value></property>
  <!-- An observer needs this, or it gives the data node stale answers. -->
  <property><name>dfs.namenode.state.context.enabled</name><value>true</value></property>
  <property>
    <name>dfs.client.failover.proxy.provider.pair</name>
    <value>org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider</value>
  </property>
</configuration>
