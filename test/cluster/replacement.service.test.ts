import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import type { JobStatus } from '../../proto/generated/messages.js';
import { type Cluster, startCluster } from '../harness/cluster.js';
import { writeJob } from '../harness/command.js';
import { scratch } from '../harness/scratch.js';
import { until } from '../harness/wait.js';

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
