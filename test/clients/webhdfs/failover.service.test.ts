import { afterAll, beforeAll, expect, test } from 'vitest';
import { fileSink } from 'tidemill/sinks';
import { files } from 'tidemill/sources';
import { WebHdfs } from '../../../clients/webhdfs/webhdfs.js';
import { startTidemill, writeJob } from '../../harness/command.js';
import { type HdfsPair, startHdfsPair } from '../../harness/hdfs.js';
import { scratch } from '../../harness/scratch.js';
import { readAll } from '../../receivers/files/reading.js';
import { writeBatch } from '../../sinks/files/output.js';

let pair: HdfsPair;

beforeAll(async () => void (pair = await startHdfsPair()));
afterAll(() => pair?.remove());

test('X4: a write passes over an observer name node, which answers only reads', async () => {
  await pair.change(0, 'observer');
  await pair.change(1, 'active');
  await writeBatch(fileSink(`webhdfs://${pair.nameNodes.join()}/observed`), [['a']]);
  expect(await readAll(files(`webhdfs://${pair.nameNodes[1]}/observed`))).toEqual(['a']);
});

test('X4: a job passes over a standby name node and a stopped one, and waits while none is active', async () => {
  const root = `webhdfs://${pair.nameNodes.join()}`;
  const path = writeJob(`
    import { defineJob } from 'tidemill';
    import { fileSink } from 'tidemill/sinks';
    import { files } from 'tidemill/sources';
    export default defineJob({
      name: 'copy',
      batchInterval: '200ms',
      build(job) {
        const lines = job.read(files('${root}/in', { settle: 0 }));
        lines.write(fileSink('${root}/out'));
        lines.foreachBatch(async (batch) => {
          for (const line of await batch.collect()) console.log(line);
        });
      },
    });`);
  await pair.change(0, 'standby');
  await pair.change(1, 'active');
  const job = startTidemill(['submit', '--master', 'local[1]', '--checkpoint', scratch(), path]);
  const sent: string[] = [];
  /** Each list is new to this process, so its upload starts at the first name node. */
  async function copyThrough(order: (0 | 1)[], line: string): Promise<void> {
    const nameNodes = order.map((index) => pair.nameNodes[index]);
    const hdfs = new WebHdfs({ nameNodes, user: undefined }, new AbortController().signal);
    await hdfs.create('/in/_next', [Buffer.from(`${line}\n`)]);
    await hdfs.rename('/in/_next', `/in/${sent.push(line)}`);
    await job.waitFor(`${line}\n`);
  }

  await copyThrough([0, 1, 0], 'the first is a standby');
  expect(job.stderr).not.toContain('not available');

  await pair.change(1, 'standby');
  await job.waitFor(/HDFS is not available \(.*state standby.*; .*state standby/);
  await pair.change(0, 'active');
  await copyThrough([1, 0], 'after a failover');

  await pair.change(0, 'stop');
  await pair.change(1, 'active');
  await copyThrough([0, 1, 1], 'the first has stopped');

  job.child.kill('SIGTERM');
  const { status, stderr } = await job.exited;
  expect(status, stderr).toBe(0);
  expect(await readAll(files(`${root}/out`))).toEqual(sent);
});
