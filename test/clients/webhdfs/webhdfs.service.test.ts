import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { DataLossError, TransientError } from 'tidemill';
import { fileSink } from 'tidemill/sinks';
import { files } from 'tidemill/sources';
import { WebHdfs } from '../../../clients/webhdfs/webhdfs.js';
import { checkSink, checkSource } from '../../../testing/contracts/index.js';
import { expectExactThroughKills, localFeeds } from '../../guards/kills.js';
import { startTidemill, writeJob } from '../../harness/command.js';
import { startHdfs } from '../../harness/hdfs.js';
import { runJob } from '../../harness/jobs.js';
import { FaultProxy } from '../../harness/proxy.js';
import { scratch } from '../../harness/scratch.js';
import type { Server } from '../../harness/server.js';
import { saved } from '../../jobs/saved-inputs.js';
import { numbered, readAll, Reading, text } from '../../receivers/files/reading.js';
import { JOB_INPUT, runThroughOutage } from '../../sinks/databases/writes.js';
import { copyThroughKill, outputsIn } from '../../sinks/files/crashing-job.js';
import { writeBatch } from '../../sinks/files/output.js';

let server: Server;
let hdfs: WebHdfs;
let root: string;

beforeAll(async () => {
  server = await startHdfs();
  root = `webhdfs://127.0.0.1:${server.port}`;
  hdfs = new WebHdfs({ nameNodes: [`127.0.0.1:${server.port}`], user: undefined }, new AbortController().signal);
});
afterAll(() => server?.remove());

const put = (path: string, content: string | Buffer): Promise<void> => hdfs.create(path, [Buffer.from(content)]);
const names = async (folder: string): Promise<string[] | undefined> =>
  (await hdfs.list(folder))?.map(({ name }) => name);

test('files keeps the source contract on HDFS', async () => {
  const records = numbered(6);
  await put('/contract/a b%+&中.txt', text(records.slice(0, 3)));
  await put('/contract/b.gz', gzipSync(text(records.slice(3))));
  await put('/contract/c._COPYING_', 'unfinished');
  await expect(checkSource(files(`${root}/contract`), { records })).resolves.toBeUndefined();
});

test('a large file is found by a glob, divided, and moved after its commit', async () => {
  const lines = numbered(100_000);
  await put('/large/2024/a.log', text(lines));
  const source = files(`${root}/large/*/*.log`, { afterCommit: { moveTo: `${root}/read` } });
  expect(text(await readAll(source, { limit: { bytes: 600_000 } }))).toBe(text(lines));
  expect([await names('/large/2024'), await names('/read')]).toEqual([[], ['a.log']]);
});

test('a planned file that is replaced by one of the same size is a loss', async () => {
  await put('/replaced/a', 'one');
  const reading = await Reading.of(files(`${root}/replaced`), { once: true });
  const plan = await reading.plan();
  await hdfs.remove('/replaced/a');
  await put('/replaced/a', 'two');
  await expect(reading.read(plan)).rejects.toThrow(DataLossError);
});

test('X4: fileSink keeps the sink contract on HDFS', async () => {
  const sink = fileSink(`${root}/sink`, { gzip: true, folder: '%Y' });
  const read = (): Promise<string[]> => readAll(files(`${root}/sink/**`));
  await expect(checkSink(sink, { records: (n) => [`a${n}`, `b${n}`], read })).resolves.toBeUndefined();
});

test('X4: a kill between the writes and the commit leaves each file sink exact, with no empty file', async () => {
  const lines = numbered(100).sort();
  await put('/kill/input', text(lines));
  await copyThroughKill(`${root}/kill/input`, `${root}/kill`);
  for (const source of outputsIn(`${root}/kill`)) {
    expect((await readAll(source)).sort()).toEqual(lines);
  }
  const written = (await hdfs.list('/kill/text'))!.filter(({ kind }) => kind === 'file');
  expect(written.map(({ status }) => status!.size > 0)).toEqual(Array(6).fill(true));
});

test('replayable sources and receivers end exact in HDFS, through kills between the writes and the commit', async () => {
  const output = `lines.write(sinks.fileSink('${root}/fed'))`;
  await expectExactThroughKills(await localFeeds(), {
    fileSink: { output, read: () => readAll(files(`${root}/fed`)) },
  });
});

test('X4: when the reply to any rename is lost, the retry adds no file', async () => {
  const proxy = await FaultProxy.start(server.port);
  onTestFinished(() => proxy.close());
  for (const lostRename of [1, 2, 3]) {
    let renames = 0;
    let doomed = false;
    proxy.onRequest = (bytes) => ((doomed = bytes.includes('op=RENAME') && ++renames === lostRename), 'pass');
    proxy.onReply = () => (doomed ? 'cut' : 'pass');
    const write = (): Promise<void> =>
      writeBatch(fileSink(`webhdfs://127.0.0.1:${proxy.port}/lost${lostRename}`), [['a']]);
    await expect(write()).rejects.toThrow(TransientError);
    await write();
    expect(await readAll(files(`${root}/lost${lostRename}`))).toEqual(['a']);
  }
});

test.each([
  [500, 'NullPointerException', 'HDFS_UNAVAILABLE'],
  [403, 'EOFException', 'HDFS_UNAVAILABLE'],
  [403, 'DSQuotaExceededException', 'HDFS_REFUSED'],
])('X4: status %i with %s gives %s', async (status, exception, code) => {
  const proxy = await FaultProxy.start(server.port);
  onTestFinished(() => proxy.close());
  const body = JSON.stringify({ RemoteException: { exception, message: 'injected' } });
  proxy.onReply = () =>
    Buffer.from(`HTTP/1.1 ${status} \r\nConnection: close\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
  const sink = fileSink(`webhdfs://127.0.0.1:${proxy.port}/injected`);
  await expect(writeBatch(sink, [['a']])).rejects.toMatchObject({ code });
});

test('X4: a bare 404 means a wrong port at first, and an outage once the name node has answered', async () => {
  const proxy = await FaultProxy.start(server.port);
  onTestFinished(() => proxy.close());
  const look = (): Promise<unknown> =>
    new WebHdfs({ nameNodes: [`127.0.0.1:${proxy.port}`], user: undefined }, new AbortController().signal).status('/');
  let failing = true;
  proxy.onReply = () =>
    failing ? Buffer.from('HTTP/1.1 404 \r\nConnection: close\r\nContent-Length: 0\r\n\r\n') : 'pass';
  await expect(look()).rejects.toMatchObject({ code: 'NOT_WEBHDFS' });
  failing = false;
  await look();
  failing = true;
  await expect(look()).rejects.toThrow(TransientError);
});

test('trending-searches saves its located lines in HDFS', async () => {
  const search = 'a1b2,120.24.78.68,20180715120916123,天气, 预报';
  await runJob('trending-searches', [saved([search]), `${root}/searches/located`]);
  expect(await readAll(files(`${root}/searches/located-*`))).toEqual([`${search},广东省,深圳市`]);
});

test('a user without access gets one clear error', async () => {
  const sink = fileSink(`webhdfs://nobody@127.0.0.1:${server.port}/denied`);
  await expect(writeBatch(sink, [['a']])).rejects.toMatchObject({ code: 'HDFS_DENIED' });
});

test('an HDFS that is killed and started again delays a job that writes and one that reads, and loses nothing', async () => {
  const lines = numbered(90);
  await put('/outage/input/a', text(lines.slice(0, 60)));
  await put('/outage/input/b', text(lines.slice(60)));
  const down = join(scratch(), 'down');
  const job = writeJob(`
    import { existsSync } from 'node:fs';
    import { setTimeout as delay } from 'node:timers/promises';
    import { defineJob } from 'tidemill';
    import { files } from 'tidemill/sources';
    export default defineJob({
      name: 'reader',
      batchInterval: '1s',
      build(job) {
        const source = files('${root}/outage/input', { afterCommit: { moveTo: '${root}/outage/read' } });
        job.read(source).foreachBatch(async (batch) => {
          for (const line of await batch.collect()) console.log(line);
          while (!existsSync(${JSON.stringify(down)})) await delay(20);
        });
      },
    });`);
  // The batches are small, so that reading ahead cannot reach the end before the outage.
  const flags = ['--master', 'local[1]', '--once', '--checkpoint', scratch(), '--conf', 'maxRecordsPerBatch=10'];
  const reader = startTidemill(['submit', ...flags, job]);
  await reader.waitFor(text(lines.slice(0, 10)));

  await runThroughOutage([`fileSink('${root}/outage/output', { encode: String })`], {
    async kill() {
      await server.kill();
      writeFileSync(down, '');
      await reader.waitFor('HDFS is not available');
    },
    start: () => server.start(),
  });
  expect((await readAll(files(`${root}/outage/output`))).sort()).toEqual(JOB_INPUT.map(String).sort());
  const { status, stdout, stderr } = await reader.exited;
  expect([status, stdout], stderr).toEqual([0, text(lines)]);
  expect([await names('/outage/input'), await names('/outage/read')], stderr).toEqual([[], ['a', 'b']]);
}, 300_000);
