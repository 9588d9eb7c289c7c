import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { keyPrefix } from '../../../checkpoint/redis/keys.js';
import { openRedisStore, type RedisStore } from '../../../checkpoint/redis/redis-store.js';
import { tidemill } from '../../harness/command.js';
import type { Exit } from '../../harness/process.js';
import { FaultProxy } from '../../harness/proxy.js';
import { startRedis } from '../../harness/redis.js';
import { redisCli } from '../../harness/redis-topologies.js';
import { until } from '../../harness/wait.js';
import { batchIds, blockOf, bytesOf, commitBatch, commitOf, segmentOf, warningLog } from '../samples.js';

let redis: Awaited<ReturnType<typeof startRedis>>;

beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.remove());

async function open(jobName: string, url = redis.url): Promise<RedisStore> {
  const store = await openRedisStore(url, jobName, warningLog());
  onTestFinished(() => store.close());
  return store;
}

const remove = (...args: string[]): Promise<Exit> => tidemill(['delete', '--checkpoint', redis.url, ...args]);
const allKeys = (): string[] => redisCli(redis, 'keys', '*').trim().split('\n').sort();
const keysOf = (name: string): string[] => allKeys().filter((key) => key.startsWith(keyPrefix(name)));

/** Leaves a stopped job with keys of every kind. */
async function fill(name: string): Promise<void> {
  const store = await open(name);
  const writer = await store.acquire();
  await commitBatch(store, writer, 1);
  await writer.setAside();
  await commitBatch(store, writer, 1);
  await writer.putArtifact('table', bytesOf(10));
  await store.appendBlock('log', await writer.openBlockLog('log'), blockOf(0));
  await store.putSegment(segmentOf('staged', 2), bytesOf(10));
  await store.holdHistory(600_000);
  redisCli(redis, 'hset', `${keyPrefix(name)}filling:head`, 'runId', 'cut short');
  await writer.release();
}

test("all of a job's keys go but its fences, and no other job's, even when Redis is full", async () => {
  for (const name of ['a*', 'a*b', 'ab']) await fill(name);
  const others = allKeys().filter((key) => !key.startsWith(keyPrefix('a*')));
  redisCli(redis, 'config', 'set', 'maxmemory', 1);
  onTestFinished(() => void redisCli(redis, 'config', 'set', 'maxmemory', 0));
  const deleted = await remove('--json', 'a*');
  expect([deleted.stderr, JSON.parse(deleted.stdout)]).toEqual(['', { deleted: 'a*' }]);
  for (const name of ['a*', 'misspelt']) {
    expect(await remove(name)).toMatchObject({ status: 1, stderr: expect.stringContaining('no checkpoint') as string });
  }
  expect(allKeys()).toEqual([...others, `${keyPrefix('a*')}fences`].sort());
});

test('a checkpoint that is in use, of a later format or in a folder is not deleted', async () => {
  const name = randomUUID();
  const store = await open(name);
  const writer = await store.acquire();
  await commitBatch(store, writer, 1);
  expect(await remove(name)).toMatchObject({ status: 1, stderr: expect.stringContaining('in use') as string });
  await commitBatch(store, writer, 2);
  await writer.release();
  redisCli(redis, 'hset', `${keyPrefix(name)}fences`, 'format', 2);
  expect(await remove(name)).toMatchObject({ status: 1, stderr: expect.stringContaining('format 2') as string });
  expect(keysOf(name)).toContain(`${keyPrefix(name)}commits`);
  expect(await tidemill(['delete', '--checkpoint', 'folder', name])).toMatchObject({ status: 2 });
});

test('R5: a run that wakes after the deletion writes nothing, before or after the name is used again', async () => {
  const proxy = await FaultProxy.start(redis.port);
  onTestFinished(() => proxy.close());
  const name = randomUUID();
  const frozen = await open(name, `redis://127.0.0.1:${proxy.port}`);
  const writer = await frozen.acquire(5);
  const incarnation = await writer.openBlockLog('log');
  await commitBatch(frozen, writer, 1);
  proxy.refusing = true;
  proxy.cutAll();
  expect(await remove(name)).toMatchObject({ status: 0 });
  proxy.refusing = false;
  await until('the old run to reach Redis', () => frozen.load());

  const fenced = { code: 'FENCED' };
  const expectFenced = async (): Promise<void> => {
    await expect(writer.commit(commitOf(2), [])).rejects.toMatchObject(fenced);
    await expect(frozen.appendBlock('log', incarnation, blockOf(0))).rejects.toMatchObject(fenced);
    await expect(frozen.acquire(4)).rejects.toMatchObject(fenced);
  };
  await expectFenced();
  for (const size of [10, 600_000])
    await expect(frozen.putSegment(segmentOf('late', 2), bytesOf(size))).rejects.toMatchObject(fenced);
  expect(keysOf(name)).toEqual([`${keyPrefix(name)}fences`]);

  const store = await open(name);
  const next = await store.acquire();
  // Segments are named after the epoch, so the old run's cannot pass for the new one's.
  expect(next.epoch).toBeGreaterThan(writer.epoch);
  await next.openBlockLog('log');
  await expectFenced();
  await commitBatch(store, next, 1, 600_000);
  expect(await batchIds(store)).toEqual([1]);
});
