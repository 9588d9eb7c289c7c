import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openRedisStore } from '../../checkpoint/redis/redis-store.js';
import type { JobStatus } from '../../proto/generated/messages.js';
import { batchIds, warningLog } from '../checkpoint/samples.js';
import { type Cluster, startCluster } from '../harness/cluster.js';
import { writeJob } from '../harness/command.js';
import { http } from '../harness/http.js';
import { redisCli } from '../harness/redis-topologies.js';
import { scratch } from '../harness/scratch.js';
import { until } from '../harness/wait.js';
import { jobOf } from './jobs.js';

let cluster: Cluster;
beforeAll(async () => void (cluster = await startCluster({ executors: 1 })));
afterAll(() => cluster.stop());
afterEach(async () => {
  for (const { id } of (await cluster.overview()).jobs) {
    await cluster.client.withLeader((leader) => leader.call('Stop', { job: id, graceful: false }));
    await cluster.job(id, ({ endedAtMs }) => endedAtMs);
  }
});

/** A job with `check` as its sink's check and `each` as its foreachBatch. In both, `at(name)` is a path in `folder`. */
function jobWith(name: string, folder: string, { check = '', each = '' }): string {
  return writeJob(`import * as fs from 'node:fs';
    import { defineJob, defineSink, TransientError } from 'tidemill';
    import { batches } from 'tidemill/sources';
    const at = (name) => ${JSON.stringify(folder)} + '/' + name;
    const appears = async (name) => { while (!fs.existsSync(at(name))) await new Promise((done) => setTimeout(done, 10)); };
    const countCall = () => (fs.appendFileSync(at('calls'), '.'), fs.statSync(at('calls')).size);
    export default defineJob({ name: '${name}', batchInterval: '50ms', build(job) {
      const input = job.read(batches([]));
      input.write(defineSink({ name: 'checked', async check() { ${check} }, write() {} }));
      input.foreachBatch(async ({ id }) => { ${each} });
    } });`);
}

async function startOld(name: string, job: string, batchId: number, ...flags: string[]): Promise<JobStatus> {
  expect(await cluster.run(['submit', '--deploy-mode', 'cluster', ...flags, job])).toMatchObject({ status: 0 });
  return cluster.job(name, (status) => (status.batchId ?? 0) >= batchId);
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test.each([
  ['SIGINT', { status: 0, stderr: expect.stringMatching(/cancelled.*left as it is/) as string }],
  ['SIGKILL', { signal: 'SIGKILL' }],
] as const)('%s to the submitter ends the rehearsal, and the old job goes on', async (signal, exit) => {
  const folder = scratch();
  const old = await startOld(signal, jobWith(signal, folder, {}), 1);
  const check = `fs.writeFileSync(at('pid'), String(process.pid)); await appears('never');`;
  const client = cluster.start(['submit', '--replace', jobWith(signal, folder, { check })]);
  const pid = await until('the rehearsal', () => Number(readFileSync(join(folder, 'pid'), 'utf8')));
  client.child.kill(signal);
  await until('the rehearsal to end', () => !isAlive(pid), 20_000);
  expect(await client.exited).toMatchObject(exit);
  const { batchId = 0 } = await cluster.job(old.id);
  await cluster.job(old.id, (status) => status.batchId! > batchId + 1);
  expect((await cluster.overview()).jobs.filter(({ name }) => name === signal)).toMatchObject([{ state: 'running' }]);
});

/** Starts a job that has batches 0 to 4 in its checkpoint, and trims all but the last two when `finish` lets it stop. */
async function startTrimming(name: string): Promise<{ job: string; finish: () => Promise<void> }> {
  const folder = scratch();
  const job = jobWith(name, folder, { each: `if (id === 5) await appears('go'); console.log(id);` });
  const { id } = await startOld(name, job, 4, '--conf', 'retainBatches=2');
  const finish = async (): Promise<void> => {
    await cluster.job(id, 'stopping');
    writeFileSync(join(folder, 'go'), '');
  };
  return { job, finish };
}

const holdsOf = (name: string): string => redisCli(cluster.redis!, 'zcard', `tidemill:{job:${name}}:holds`).trim();

test('a replay in place starts at a batch that the old job would trim as it stops', async () => {
  const { job, finish } = await startTrimming('trimming');
  const replay = cluster.run(['replay', '--from-batch', '2', '--until-batch', '3', job]);
  await finish();
  expect(await replay).toMatchObject({ status: 0, stdout: '2\n3\n' });
  expect(holdsOf('trimming')).toBe('0');
});

test('so does a replay through the API, and one that is refused holds no history', async () => {
  const { finish } = await startTrimming('api');
  const url = `${cluster.coordinators[0]!.httpUrl}/api/v1/jobs/api/replay`;
  const replay = async (fromBatchId: number): Promise<unknown> =>
    (await http(url, { method: 'POST', body: JSON.stringify({ fromBatchId }) })).json();
  expect([await replay(99), holdsOf('api')]).toMatchObject([{ error: { code: 'NOT_RETAINED' } }, '0']);
  const [answer] = await Promise.all([replay(2), finish()]);
  expect(answer).toEqual({ runId: expect.any(String) as string });
});

test('a replacement that fails after its rehearsal says that nothing runs, and how to go on', async () => {
  const folder = scratch();
  const job = jobWith('unlucky', folder, {});
  await startOld('unlucky', job, 1);
  const check = `if (countCall() > 1) throw new Error('the table has gone');`;
  expect(await cluster.run(['submit', '--replace', jobWith('unlucky', folder, { check })])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/the table has gone[^]*has been stopped[^]*"tidemill submit"/) as string,
  });
});

test('a job whose history is held goes on storing tables, and trims again afterwards', async () => {
  const store = await openRedisStore(cluster.redisUrl, 'tabled', warningLog());
  onTestFinished(() => store.close());
  const release = await store.holdHistory(600_000);
  const body = `job.read(batches([])).keyBy(String).join(job.table(() => [['now', Date.now()]], { refresh: '50ms' })).print();`;
  await startOld('tabled', jobOf('tabled', body, '50ms'), 6, '--conf', 'retainBatches=2');
  expect((await batchIds(store))[0]).toBe(0);
  await release();
  await until('a trim', async () => (await batchIds(store))[0]! > 3);
});

const OUTAGE = `throw new TransientError('nowhere:1 does not answer', { code: 'UNREACHABLE' });`;

test('a job that is submitted again with a wrong address fails at once', async () => {
  const folder = scratch();
  expect(await cluster.run(['submit', '--batches', '1', jobWith('again', folder, {})])).toMatchObject({ status: 0 });
  const wrong = jobWith('again', folder, { check: `countCall(); ${OUTAGE}` });
  const { status, stderr } = await cluster.run(['submit', '--conf', 'outageTimeout=2s', wrong]);
  expect([status, readFileSync(join(folder, 'calls'), 'utf8')]).toEqual([1, '.']);
  expect(stderr).toContain('error: nowhere:1 does not answer');
  expect(stderr).not.toContain('has been stopped');
});

test('R6: a replacement that has passed its rehearsal waits out an outage, and says what it waits for', async () => {
  const folder = scratch();
  await startOld('patient', jobWith('patient', folder, {}), 1);
  const job = jobWith('patient', folder, { check: `if (countCall() === 2) ${OUTAGE}` });
  expect(await cluster.run(['submit', '--replace', '--batches', '1', job])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('trying again: nowhere:1 does not answer') as string,
  });
});

test('R6: a driver that a new leader starts waits out an outage', async () => {
  const folder = scratch();
  const job = jobWith('resumed', folder, { check: `if (countCall() === 2) ${OUTAGE}` });
  await startOld('resumed', job, 1);
  const coordinator = cluster.coordinators[0]!;
  coordinator.process.child.kill('SIGTERM');
  await coordinator.process.exited;
  await coordinator.start();
  await coordinator.process.waitFor('trying again: nowhere:1 does not answer');
  const { batchId = 0 } = await cluster.job('resumed');
  expect(await cluster.job('resumed', (status) => status.batchId! > batchId)).toMatchObject({ state: 'running' });
});
