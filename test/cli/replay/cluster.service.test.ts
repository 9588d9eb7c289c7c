import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Cluster, startCluster } from '../../harness/cluster.js';
import { tidemill } from '../../harness/command.js';
import { scratch } from '../../harness/scratch.js';
import { json, linesOf, LOCAL, QUICK, run, stateOf, sumsJob } from './runs.js';

const FINAL = { even: 30, odd: 36 };
const LAST_BATCH = ['4000 even 30', '4000 odd 25', '4000 odd 36'];

let cluster: Cluster;
let master: string[];

beforeAll(async () => {
  cluster = await startCluster({ executors: 1, cores: 2 });
  master = ['--master', cluster.master];
});
afterAll(() => cluster.stop());

test('a savepoint moves a job from a folder to Redis, from there to a cluster, and back', async () => {
  const [job, files] = [sumsJob(), scratch()];
  const stops = [
    [...LOCAL, '--checkpoint', scratch()],
    [...LOCAL, '--checkpoint', cluster.redisUrl, '--name', 'local'],
    [...master, '--name', 'moved'],
  ];
  let from: string[] = [];
  for (const [i, stop] of stops.entries()) {
    await run('submit', ...QUICK, ...stop, ...from, '--batches', '1', job);
    await run('savepoint', ...stop, '--output', join(files, String(i)));
    from = ['--from', join(files, String(i))];
  }
  expect(await run('submit', ...LOCAL, ...QUICK, ...from, job)).toEqual(LAST_BATCH);
});

test("a cluster's running job is read, replayed beside itself, and then fixed in place", async () => {
  const [right, wrong] = [sumsJob(), sumsJob({ add: 'total.get() - n' })];
  const one = [...master, '--total-executor-cores', '1'];
  await run('submit', ...one, ...QUICK, '--batches', '1', right);
  await run('submit', ...one, '--deploy-mode', 'cluster', '--conf', 'retainBatches=1000', wrong);
  const { id } = await cluster.job('sums', ({ batchId = 0 }) => batchId >= 4);
  expect(await json('offsets', ...master, 'sums')).toMatchObject({ sources: { input: { positions: { all: 12 } } } });
  const spoilt = { even: -26, odd: -34 };
  expect(await stateOf('totals', ...master, 'sums')).toEqual(spoilt);

  const replay = ['replay', ...one, '--from-batch', '2', '--until-batch', '4'];
  const beside = await run(...replay, '--as', 'trial', right);
  expect(await stateOf('totals', ...master, 'trial')).toEqual(FINAL);
  const refused = await tidemill([...replay, sumsJob({ id: 'renamed' })]);
  expect(refused.stderr).toContain('--drop-state totals');
  expect((await cluster.job(id)).state).toBe('running');
  expect(await stateOf('totals', ...master, 'sums')).toEqual(spoilt);

  expect(linesOf(await tidemill([...replay, right]))).toEqual(beside);
  expect((await cluster.job(id)).state).toBe('stopped');
  expect(await stateOf('totals', '--checkpoint', cluster.redisUrl, 'sums')).toEqual(FINAL);
});

test("a cluster's job keeps its checkpoint while it waits for its time, and starts anew once that is deleted", async () => {
  const job = sumsJob();
  const submit = ['submit', ...master, '--name', 'retired'];
  const remove = ['delete', '--checkpoint', cluster.redisUrl, 'retired'];
  const first = await run(...submit, ...QUICK, '--batches', '1', job);
  const [id] = await run(...submit, '--cron', '0 0 29 2 *', job);
  const refused = await tidemill(remove);
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringMatching(/is scheduled[^]*tidemill stop/)]);
  await run('stop', ...master, id!);
  await run(...remove);
  expect(await run(...submit, ...QUICK, '--batches', '1', job)).toEqual(first);
});
