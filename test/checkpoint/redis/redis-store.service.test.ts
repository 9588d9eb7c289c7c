import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { TransientError } from '../../../api/errors.js';
import type { RestorableStore } from '../../../checkpoint/image.js';
import { openStore } from '../../../checkpoint/open-store.js';
import { keyPrefix } from '../../../checkpoint/redis/keys.js';
import { openRedisStore } from '../../../checkpoint/redis/redis-store.js';
import { FaultProxy } from '../../harness/proxy.js';
import { startRedis } from '../../harness/redis.js';
import { redisCli } from '../../harness/redis-topologies.js';
import { until } from '../../harness/wait.js';
import { batchIds, blockOf, bytesOf, commitBatch, commitOf, planOf, segmentOf, warningLog } from '../samples.js';
import { storeContract } from '../store-contract.js';

let redis: Awaited<ReturnType<typeof startRedis>>;

beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.remove());

async function open(jobName: string = randomUUID(), url = redis.url, log = warningLog()): Promise<RestorableStore> {
  const store = await openStore(url, { jobName, log });
  onTestFinished(() => store.close());
  return store;
}

async function startProxy(): Promise<{ proxy: FaultProxy; url: string }> {
  const proxy = await FaultProxy.start(redis.port);
  onTestFinished(() => proxy.close());
  return { proxy, url: `redis://127.0.0.1:${proxy.port}` };
}

describe('the contract', () => {
  storeContract(() => {
    const jobName = `a {job} ${randomUUID()}`;
    return () => openStore(redis.url, { jobName, log: warningLog() });
  });
});

test('C4: each write whose reply is lost fails as an outage, and its repeat changes nothing more', async () => {
  const { proxy, url } = await startProxy();
  const store = await open(undefined, url);
  async function twice<T>(write: () => Promise<T>): Promise<T> {
    await store.load();
    proxy.onReply = () => 'cut';
    await expect(write()).rejects.toThrow(TransientError);
    proxy.onReply = () => 'pass';
    return write();
  }
  const writer = await twice(() => store.acquire());
  const segment = segmentOf('s1', 1);
  await twice(() => writer.savePlan(planOf(1)));
  await twice(() => store.putSegment(segment, bytesOf(10)));
  await twice(() => writer.commit(commitOf(1), [segment], planOf(2)));
  const incarnation = await twice(() => writer.openBlockLog('log'));
  expect(await twice(() => store.appendBlock('log', incarnation, blockOf(0)))).toBe(0);
  expect(await store.load()).toEqual({ commits: [commitOf(1)], plan: planOf(2), segments: [segment] });
  expect(await store.blockLogStatus('log')).toMatchObject({ end: 1, bytes: 20 });
});

test('R5: a run whose connection has gone is replaced with no wait for its lease, and is fenced', async () => {
  const { proxy, url } = await startProxy();
  const jobName = randomUUID();
  const first = await (await open(jobName, url)).acquire();
  proxy.refusing = true;
  proxy.cutAll();
  redisCli(redis, 'hset', `${keyPrefix(jobName)}fences`, 'leaseUntilMs', Date.now() + 3_600_000);
  await (await open(jobName)).acquire();
  proxy.refusing = false;
  await expect
    .poll(() => first.commit(commitOf(0), []).catch((error: unknown) => error), { timeout: 60_000 })
    .toMatchObject({ code: 'FENCED' });
});

test('R5: a run that is connected but silent is replaced when its lease ends', async () => {
  const { proxy, url } = await startProxy();
  const jobName = randomUUID();
  const first = await (await open(jobName, url)).acquire();
  proxy.onRequest = () => 'drop';
  redisCli(redis, 'hset', `${keyPrefix(jobName)}fences`, 'leaseUntilMs', Date.now() + 300);
  expect((await (await open(jobName)).acquire()).epoch).toBe(first.epoch + 1);
  proxy.close();
});

test('a user who may not run CLIENT, CONFIG or INFO can keep a checkpoint, and still locks it', async () => {
  redisCli(redis, ...'acl setuser app on >secret ~tidemill:* +@all -@dangerous -client'.split(' '));
  const [jobName, url] = [randomUUID(), redis.url.replace('//', '//app:secret@')];
  const store = await open(jobName, url);
  await commitBatch(store, await store.acquire(), 1);
  await expect((await open(jobName, url)).acquire()).rejects.toMatchObject({ code: 'CHECKPOINT_LOCKED' });
  expect(await batchIds(store)).toEqual([1]);
});

test('C5: the same writer goes on after Redis is killed and restarted', async () => {
  const store = await open();
  const writer = await store.acquire();
  await commitBatch(store, writer, 1);
  await redis.kill();
  await expect(writer.savePlan(planOf(2))).rejects.toThrow(TransientError);
  await redis.start();
  await commitBatch(store, writer, 2);
  expect(await batchIds(store)).toEqual([1, 2]);
});

test.each([
  ['maxmemory-policy', 'allkeys-lru', 'noeviction', /may evict keys/],
  ['appendfsync', 'everysec', 'always', /can lose its latest writes/],
  ['appendonly', 'no', 'yes', /does not persist/],
])('C5: %s %s is reported at start-up', async (setting, weak, strong, warning) => {
  const log = warningLog();
  await open('job', redis.url, log);
  redisCli(redis, 'config', 'set', setting, weak);
  onTestFinished(() => void redisCli(redis, 'config', 'set', setting, strong));
  await open('job', redis.url, log);
  expect(log.warnings).toEqual([expect.stringMatching(warning)]);
});

test('R10: a full Redis is an outage that leaves the last commit', async () => {
  const store = await open();
  const writer = await store.acquire();
  await commitBatch(store, writer, 1);
  redisCli(redis, 'config', 'set', 'maxmemory', 1);
  onTestFinished(() => void redisCli(redis, 'config', 'set', 'maxmemory', 0));
  await expect(writer.commit(commitOf(2), [])).rejects.toThrow(TransientError);
  expect(await batchIds(store)).toEqual([1]);
});

test.each([
  ['del head', 'CHECKPOINT_DAMAGED'],
  ['del commits', 'CHECKPOINT_DAMAGED'],
  ['del segments', 'CHECKPOINT_DAMAGED'],
  ['del blobs', 'CHECKPOINT_MISSING'],
  ['hset commits 1 {}', 'CHECKPOINT_DAMAGED'],
  ['hset blobs s:s1#0 0123456789', 'CHECKPOINT_DAMAGED'],
  ['hset fences format 2', 'CHECKPOINT_TOO_NEW'],
])('R10: after "%s" the checkpoint is not read as data', async (command, code) => {
  const jobName = randomUUID();
  const store = await open(jobName);
  await commitBatch(store, await store.acquire(), 1);
  const [verb, key, ...rest] = command.split(' ');
  redisCli(redis, verb!, keyPrefix(jobName) + key!, ...rest);
  await expect(store.load().then(() => store.getSegment('s1'))).rejects.toMatchObject({ code });
});

test('a writer whose Redis was emptied says so', async () => {
  const writer = await (await open()).acquire();
  redisCli(redis, 'flushall');
  await expect(writer.commit(commitOf(1), [])).rejects.toThrow('Redis has lost its data');
});

test('C6: what is trimmed leaves no field behind', async () => {
  const jobName = randomUUID();
  const store = await open(jobName);
  const writer = await store.acquire();
  const incarnation = await writer.openBlockLog('log');
  for (let batchId = 1; batchId <= 3; batchId++) {
    await store.putSegment(segmentOf(`failed${batchId}`, batchId), bytesOf(600_000));
    await store.appendBlock('log', incarnation, blockOf(batchId, { data: bytesOf(600_000) }));
    await writer.putArtifact(`a${batchId}`, bytesOf(10));
    await commitBatch(store, writer, batchId, 600_000);
    const firstBlocks = { log: batchId };
    await writer.trim({ firstBatchId: batchId, segmentNames: [`s${batchId}`], keepArtifacts: [], firstBlocks });
  }
  const keys = redisCli(redis, 'keys', `${keyPrefix(jobName)}*`)
    .trim()
    .split('\n');
  expect(keys.map((key) => key.split(':').at(-1)).sort()).toEqual(['commits', 'fences', 'head', 'logs']);
});

test('held history is not trimmed until each hold is released or has run out, though blocks are', async () => {
  const store = await openRedisStore(redis.url, randomUUID(), warningLog());
  onTestFinished(() => store.close());
  const writer = await store.acquire();
  await store.appendBlock('log', await writer.openBlockLog('log'), blockOf(0));
  await writer.putArtifact('table', bytesOf(10));
  for (const batchId of [1, 2]) await commitBatch(store, writer, batchId);
  const [first, second] = [await store.holdHistory(600_000), await store.holdHistory(600_000)];
  await first();
  const trim = { firstBatchId: 2, segmentNames: ['s1'], keepArtifacts: [], firstBlocks: { log: 1 } };
  await expect(writer.trim(trim)).rejects.toMatchObject({ code: 'HISTORY_HELD' });
  expect([await batchIds(store), (await store.blockLogStatus('log')).bytes]).toEqual([[1, 2], 0]);
  expect([await store.getSegment('s1'), await store.getArtifact('table')]).toEqual([bytesOf(10), bytesOf(10)]);
  await second();
  await store.holdHistory(50);
  await until('the hold to run out', () => writer.trim(trim).then(() => true));
  expect(await batchIds(store)).toEqual([2]);
});
