import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openStore } from '../../../checkpoint/open-store.js';
import { tidemill } from '../../harness/command.js';
import {
  redisCli,
  type RedisTopology,
  startClusterRedis,
  startSentinelRedis,
  startTlsRedis,
} from '../../harness/redis-topologies.js';
import { until } from '../../harness/wait.js';
import { batchIds, commitBatch, warningLog } from '../samples.js';
import { storeContract } from '../store-contract.js';

let topologies: Record<'tls' | 'sentinel' | 'cluster', RedisTopology>;

beforeAll(async () => {
  const [tls, sentinel, cluster] = await Promise.all([
    startTlsRedis('p@ss'),
    startSentinelRedis(),
    startClusterRedis(),
  ]);
  topologies = { tls, sentinel, cluster };
});
afterAll(() => Promise.all(Object.values(topologies).map((topology) => topology.remove())));

describe.each(['tls', 'sentinel', 'cluster'] as const)('the contract on %s', (name) => {
  storeContract(() => {
    const jobName = randomUUID();
    return () => openStore(topologies[name].url, { jobName, log: warningLog() });
  });
});

test('a plain URL for a node of a Redis Cluster says which URL to use', async () => {
  const loads = topologies.cluster.servers.map(async ({ port }) => {
    const store = await openStore(`redis://127.0.0.1:${port}`, { jobName: 'job', log: warningLog() });
    return store.load().finally(() => store.close());
  });
  await expect(Promise.all(loads)).rejects.toMatchObject({ hint: 'Use a redis+cluster:// URL.' });
});

test('C5: the same writer goes on after a Sentinel failover', async () => {
  const { url, servers } = topologies.sentinel;
  const [master, replica, sentinel] = [servers[0]!, servers[1]!, servers[2]!];
  const jobName = randomUUID();
  const store = await openStore(url, { jobName, log: warningLog() });
  onTestFinished(() => store.close());
  const writer = await store.acquire();
  await commitBatch(store, writer, 1);
  const onReplica = await openStore(`redis://127.0.0.1:${replica.port}`, { jobName, log: warningLog() });
  onTestFinished(() => onReplica.close());
  await until('the replica to have the commit', async () => (await batchIds(onReplica)).length === 1);
  await master.kill();
  await until('a failover', () => redisCli(sentinel, 'sentinel', 'failover', 'main').startsWith('OK'));
  await until('a commit on the new master', () => commitBatch(store, writer, 2).then(() => true));
  expect(await batchIds(onReplica)).toEqual([1, 2]);
});

test('a checkpoint is deleted from a Redis Cluster', async () => {
  const { url } = topologies.cluster;
  const store = await openStore(url, { jobName: 'a {retired} job', log: warningLog() });
  onTestFinished(() => store.close());
  const writer = await store.acquire(1);
  await commitBatch(store, writer, 1);
  await writer.release();
  expect(await tidemill(['delete', '--checkpoint', url, 'a {retired} job'])).toMatchObject({ status: 0 });
  expect(await batchIds(store)).toEqual([]);
});
