import { requireProgram, type Server, START_SCRIPT, startServer } from './server.js';

/** A name node and a data node. WebHDFS is at the server's port. */
export function startHdfs(): Promise<Server> {
  requireProgram('java', 'default-jdk-headless');
  return startServer({
    ports: 6,
    command: (folder, port) => [START_SCRIPT, 'hdfs', folder, String(port)],
    ready: 'HDFS is ready',
  });
}

/** Two name nodes for high availability, which both start as standbys, and a data node. It cannot be restarted. */
export type HdfsPair = Server & {
  /** The name nodes' WebHDFS addresses, as `host:port`. */
  nameNodes: [string, string];
  /** Resolves when that name node has changed its state, or has stopped. */
  change(nameNode: 0 | 1, to: 'active' | 'standby' | 'observer' | 'stop'): Promise<void>;
};

export async function startHdfsPair(): Promise<HdfsPair> {
  requireProgram('java', 'default-jdk-headless');
  const server = await startServer({
    ports: 8,
    command: (folder, port) => [START_SCRIPT, 'hdfs', folder, String(port), 'pair'],
    ready: 'HDFS is ready',
  });
  let changes = 0;
  const change: HdfsPair['change'] = (nameNode, to) => {
    server.process.child.stdin!.write(`${to} ${nameNode}\n`);
    return server.process.waitFor(`done ${++changes}\n`);
  };
  const nameNodes: HdfsPair['nameNodes'] = [`127.0.0.1:${server.port}`, `127.0.0.1:${server.port + 6}`];
  return Object.assign(server, { nameNodes, change });
}
