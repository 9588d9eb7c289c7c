import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { TransientError } from '../../../api/errors.js';
import { hbaseSink, type HbaseSinkOptions } from '../../../sinks/index.js';
import { checkSink } from '../../../testing/contracts/index.js';
import { expectExactThroughKills, localFeeds, timesCounted } from '../../guards/kills.js';
import { ROOT } from '../../harness/command.js';
import { type Hbase, startHbase } from '../../harness/hbase.js';
import { TestProcess } from '../../harness/process.js';
import { FaultProxy } from '../../harness/proxy.js';
import { START_SCRIPT } from '../../harness/server.js';
import { until } from '../../harness/wait.js';
import {
  checkOf,
  type Count,
  countsOf,
  JOB_INPUT,
  latest,
  runKilledJob,
  runThroughOutage,
  sorted,
  sums,
  writerOf,
} from './writes.js';

// Making a table takes seconds, so the tests share one, each with a column of its own.
const table = 'views';
let hbase: Hbase;

beforeAll(async () => {
  hbase = await startHbase();
  await hbase.createTable(table);
  await Promise.all(['one', 'two'].map((qualifier) => checkOf(hbaseSink(optionsFor('put', qualifier)))));
});
afterAll(() => hbase.remove());

const optionsFor = (mode: 'put' | 'increment', qualifier: string, url = hbase.url): HbaseSinkOptions => ({
  url,
  table,
  column: `info:${qualifier}`,
  mode,
});
const countersIn = async (qualifier: string): Promise<Count[]> =>
  Object.entries(await hbase.readCounters(table, `info:${qualifier}`));
const putsIn = async (qualifier: string): Promise<Count[]> =>
  [...(await hbase.readColumn(table, `info:${qualifier}`))].map(([row, bytes]) => [row, Number(bytes.toString())]);

async function startProxy(): Promise<[FaultProxy, string]> {
  const proxy = await FaultProxy.start(hbase.port);
  onTestFinished(() => proxy.close());
  return [proxy, `http://127.0.0.1:${proxy.port}`];
}

test('R8: counters keep the sink contract', async () => {
  const check = { records: countsOf, read: () => countersIn('contract'), expected: sums };
  await expect(checkSink<Count>(hbaseSink(optionsFor('increment', 'contract')), check)).resolves.toBeUndefined();
});

test('R8: puts keep the sink contract', async () => {
  const check = { records: countsOf, read: () => putsIn('put'), expected: latest };
  await expect(checkSink<Count>(hbaseSink(optionsFor('put', 'put')), check)).resolves.toBeUndefined();
});

test('X3: of two tasks that put one cell in the same millisecond, a retry of either changes nothing', async () => {
  const write = writerOf(hbaseSink(optionsFor('put', 'tie')));
  const nowMs = Date.now();
  const clock = vi.spyOn(Date, 'now').mockReturnValue(nowMs);
  onTestFinished(() => clock.mockRestore());
  const put = (partition: number): Promise<unknown> => write([['tie', partition]], { partition });
  for (const partition of [0, 1]) await put(partition);
  const first = await putsIn('tie');
  for (const partition of [0, 1]) {
    await put(partition);
    expect(await putsIn('tie')).toEqual(first);
  }
});

// Set TIDEMILL_TEST_HBASE_ROWS for more: an increment takes a request per row, so 100,000 are too many for every run.
const RACE_ROWS = Number(process.env.TIDEMILL_TEST_HBASE_ROWS ?? 40);

test.each(['put', 'increment'] as const)(
  'X3: eight tasks %s the same rows at once, exactly; a retry or a late task changes nothing',
  async (mode) => {
    const qualifier = `race-${mode}`;
    const write = writerOf(hbaseSink(optionsFor(mode, qualifier)));
    const keys = Array.from({ length: RACE_ROWS }, (_, i) => `${qualifier} ${i}`);
    const rowsOf = (task: number): Count[] =>
      keys.map((_, i) => [keys[((task % 2 ? RACE_ROWS - 1 - i : i) + task * 12_345) % RACE_ROWS]!, task + 1]);
    const everyTask = (): Promise<unknown> =>
      Promise.all(Array.from({ length: 8 }, (_, partition) => write(rowsOf(partition), { partition, batchId: 2 })));
    const read = async (): Promise<Map<string, number>> =>
      new Map(await (mode === 'put' ? putsIn : countersIn)(qualifier));

    await everyTask();
    const first = await read();
    const possible = mode === 'put' ? [1, 2, 3, 4, 5, 6, 7, 8] : [36];
    expect([first.size, keys.filter((key) => !possible.includes(first.get(key)!))]).toEqual([RACE_ROWS, []]);

    await everyTask();
    await expect(write(rowsOf(99), { batchId: 1 })).rejects.toMatchObject({ code: 'MARKER_AHEAD' });
    const second = await read();
    expect([second.size, keys.filter((key) => second.get(key) !== first.get(key))]).toEqual([RACE_ROWS, []]);
  },
  120_000 + 50 * RACE_ROWS,
);

test.each(['put', 'increment'] as const)(
  'X3: one %s that was under way when its task froze changes nothing later',
  async (mode) => {
    const [proxy, url] = await startProxy();
    const runId = randomUUID();
    let held: Buffer | undefined;
    proxy.onRequest = (bytes) => (bytes.includes(`PUT /${table}/`) ? ((held = bytes), 'drop') : 'pass');
    const frozen = writerOf(hbaseSink(optionsFor(mode, `late-${mode}`, url)), runId)([['late', 1]]);
    frozen.catch(() => undefined);
    const request = (await until('the write', () => held)).toString();

    const write = writerOf(hbaseSink(optionsFor(mode, `late-${mode}`)), runId);
    await write([['late', 1]]);
    await write([['late', 2]], { batchId: 2 });
    const [head, body] = request.split('\r\n\r\n');
    const headers = { 'content-type': 'application/json' };
    const { status } = await fetch(hbase.url + head!.split(' ')[1]!, { method: 'PUT', headers, body: body! });
    if (mode === 'put') expect([status, await putsIn('late-put')]).toEqual([200, [['late', 2]]]);
    else expect([status, await countersIn('late-increment')]).toEqual([304, [['late', 3]]]);
  },
);

test('X3: when replies are lost in the middle of a write, counters rise once', async () => {
  const [proxy, url] = await startProxy();
  const write = writerOf(hbaseSink(optionsFor('increment', 'lost', url)));
  const rows = Array.from({ length: 100 }, (_, i): Count => [`lost ${i}`, 1]);
  let puts = 0;
  proxy.onRequest = (bytes) => ((puts += Number(bytes.includes('check=put'))), 'pass');
  proxy.onReply = () => (puts > 30 ? 'cut' : 'pass');
  await expect(write(rows)).rejects.toThrow(TransientError);
  expect((await countersIn('lost')).length).toSatisfy((count: number) => count > 0 && count < 100);
  proxy.onReply = () => 'pass';
  await write(rows);
  expect(sorted(await countersIn('lost'))).toEqual(sorted(rows));
});

test("HBase's own client reads a counter as a long, and what it adds is kept", async () => {
  const write = writerOf(hbaseSink(optionsFor('increment', 'count')));
  await write([
    ['long', 2n ** 60n],
    ['long', -3],
  ]);
  const classPath = execFileSync(START_SCRIPT, ['classpath', 'hbase'], { encoding: 'utf8' }).trim();
  const program = [join(ROOT, 'test/sinks/databases/ReadLong.java'), String(hbase.port + 2), table, 'long'];
  const java = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '--add-opens', 'java.base/java.nio=ALL-UNNAMED'];
  const { stdout, stderr } = await new TestProcess('java', [...java, '-cp', classPath, ...program]).exited;
  expect(stdout, stderr).toContain(`read ${2n ** 60n - 3n}\n`);
  await write([['long', 10]], { batchId: 2 });
  expect((await hbase.readColumn(table, 'info:count')).get('long')?.readBigInt64BE()).toBe(2n ** 60n + 8n);
});

test('row keys and qualifiers that mean something to the gateway are only data', async () => {
  const write = writerOf(hbaseSink({ url: hbase.url, table, family: 'info', mode: 'increment' }));
  const keys = ['a*', 'schema', 'a/b,c?d&e=%', '词 +', '???>>>', 'k'.repeat(4096)];
  const many = Object.fromEntries(Array.from({ length: 600 }, (_, i) => [`qualifier ${i}`, 1]));
  const records = [
    ...keys.map((key) => [key, { odd: 1, 'x:y,z/': 2 }] as const),
    ['wide', { ...many, odd: 1 }] as const,
  ];
  for (const batchId of [1, 2]) await write(records, { batchId });
  expect(sorted(await countersIn('odd'))).toEqual(sorted([...keys, 'wide'].map((key) => [key, 2])));
  expect(await hbase.readCounters(table, 'info:odd', 'sch')).toEqual({ schema: 2 });
});

test("a row's marker forgets runs that have expired", async () => {
  for (let run = 0; run < 5; run++)
    await writerOf(hbaseSink({ ...optionsFor('increment', 'runs'), keepMarkers: 1 }))([['runs', 1]]);
  expect(await countersIn('runs')).toEqual([['runs', 5]]);
  expect(JSON.parse(String((await hbase.readColumn(table, 'info:_tidemill', 'runs')).get('runs')))).toHaveLength(1);
  const schema = await fetch(`${hbase.url}/tidemill_markers/schema`, { headers: { accept: 'application/json' } });
  expect(await schema.json()).toMatchObject({ ColumnSchema: [{ TTL: String(30 * 86_400) }] });
});

test('a cell that is no counter, a fraction and a cell too large are each one clear error', async () => {
  const put = writerOf(hbaseSink(optionsFor('put', 'text')));
  await put([['text', '12']]);
  const add = writerOf(hbaseSink(optionsFor('increment', 'text')));
  await expect(add([['text', 1]])).rejects.toThrow('info:text of the row "text" holds 2 bytes, and a counter has 8');
  await expect(add([['text', 0.5]])).rejects.toThrow('cannot add 0.5 to a counter');
  await expect(put([['text', Buffer.alloc(11 * 2 ** 20)]], { batchId: 2 })).rejects.toMatchObject({
    code: 'DATABASE_REFUSED',
  });
});

test('a wrong table, family or password is one clear error at the start', async () => {
  const failure = (change: Partial<HbaseSinkOptions>): Promise<unknown> =>
    checkOf(hbaseSink({ ...optionsFor('put', 'a'), ...change })).catch(
      (error: { code: string; message: string }) => `${error.code} ${error.message}`,
    );
  expect(await failure({ table: 'veiws' })).toMatch(/^NO_TABLE .*veiws/);
  expect(await failure({ table: 'nowhere:views' })).toMatch(/^NO_TABLE .*nowhere/);
  expect(await failure({ column: 'inf:a' })).toMatch(/^NO_COLUMN .*no column family "inf"/);
  expect(await failure({ markerTable: table })).toMatch(/^NO_MARKER_TABLE /);

  // The gateway has no passwords of its own: a proxy in front of it asks for them.
  const [proxy, url] = await startProxy();
  let admitted = false;
  proxy.onRequest = (bytes) => ((admitted = bytes.includes(`Basic ${btoa('ada:s@fe')}`)), 'pass');
  proxy.onReply = () => (admitted ? 'pass' : Buffer.from('HTTP/1.1 401 Unauthorized\r\nContent-Length: 0\r\n\r\n'));
  expect(await failure({ url: url.replace('//', '//ada:s%40fe@') })).toBeUndefined();
  expect(await failure({ url: url.replace('//', '//ada:hunter2@') })).toBe(
    `DATABASE_DENIED hbaseSink cannot write to "views" at ${url}: status 401`,
  );
});

test('a gateway that stops answering is an outage at the deadline', async () => {
  const [proxy, url] = await startProxy();
  proxy.onRequest = () => 'drop';
  await expect(checkOf(hbaseSink({ ...optionsFor('put', 'a', url), timeout: 200 }))).rejects.toThrow(TransientError);
});

test('puts and counters end exact after a kill -9 between their write and the commit', async () => {
  const sinks = [optionsFor('put', 'killed-put'), optionsFor('increment', 'killed')].map(
    (options) => `hbaseSink(${JSON.stringify(options)})`,
  );
  await runKilledJob(sinks, async (input) => {
    expect(sorted(await putsIn('killed-put'))).toEqual(sorted(latest(input)));
    expect(sorted(await countersIn('killed'))).toEqual(sorted(sums(input)));
  });
});

test('replayable sources and receivers end exact in HBase, through kills between the writes and the commit', async () => {
  const output = (options: HbaseSinkOptions): string =>
    `lines.map((line) => [line, 1]).write(sinks.hbaseSink(${JSON.stringify(options)}))`;
  await expectExactThroughKills(await localFeeds(), {
    puts: { output: output(optionsFor('put', 'fed-put')), read: async () => timesCounted(await putsIn('fed-put')) },
    counters: {
      output: output(optionsFor('increment', 'fed')),
      read: async () => timesCounted(await countersIn('fed')),
    },
  });
});

test('an HBase that is stopped and started again delays the job and loses nothing', async () => {
  const sinks = [optionsFor('put', 'outage-put'), optionsFor('increment', 'outage')].map(
    (options) => `hbaseSink(${JSON.stringify(options)})`,
  );
  // On a local file system HBase cannot sync its log, so a kill would lose writes that it has acknowledged.
  await runThroughOutage(sinks, { kill: () => hbase.stop(), start: () => hbase.start() });
  expect(sorted(await putsIn('outage-put'))).toEqual(sorted(latest(JOB_INPUT)));
  expect(sorted(await countersIn('outage'))).toEqual(sorted(sums(JOB_INPUT)));
}, 400_000);
