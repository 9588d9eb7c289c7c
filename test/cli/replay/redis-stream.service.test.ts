import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { startRedis } from '../../harness/redis.js';
import { scratch } from '../../harness/scratch.js';
import { Totals } from './totals.js';

test('a redisStream job is fixed and replayed, seeks by time, and cannot go back past what the stream has', async () => {
  const server = await startRedis();
  const redis = new Redis(server.url);
  onTestFinished(() => (redis.disconnect(), server.remove()));
  // Number n is added n seconds after the epoch.
  async function add(...numbers: number[]): Promise<void> {
    for (const n of numbers) await redis.xadd('orders', `${n * 1000}-0`, 'n', n);
  }
  const source = `sources.redisStream({ url: '${server.url}', key: 'orders', startFrom: 'earliest' })`;
  const job = new Totals(`job.read(${source}).map(({ fields }) => Number(fields.n))`);
  await add(1, 2);
  await job.submit();
  await add(10, 20);
  await job.submit('-');
  expect(await job.total()).toBe(-27);

  await add(100);
  expect(await job.replay('--from-batch', '2', '--until-batch', '2')).toEqual([13, 33]);
  expect(await job.submit()).toEqual([133]);

  const between = ['--from-time', '2000', '--until-time', '15000'];
  expect(await job.replay(...between, '--empty-state', '--into', scratch())).toEqual([2, 12]);

  await redis.xtrim('orders', 'MAXLEN', 2);
  expect(await job.refusal('--from-batch', '2')).toContain('"orders"');
  expect(await job.total()).toBe(133);
});
