import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { TransientError } from '../../../api/errors.js';
import { mysqlSink, postgresSink, type SqlSinkOptions } from '../../../sinks/index.js';
import { checkSink } from '../../../testing/contracts/index.js';
import { ROOT, tidemill } from '../../harness/command.js';
import { freePort } from '../../harness/ports.js';
import { FaultProxy } from '../../harness/proxy.js';
import { scratch } from '../../harness/scratch.js';
import { type SqlServer, startMariadb, startPostgres } from '../../harness/sql.js';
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

let mariadb: SqlServer;
let postgres: SqlServer;
beforeAll(async () => void ([mariadb, postgres] = await Promise.all([startMariadb(), startPostgres()])));
afterAll(async () => void (await Promise.all([mariadb.remove(), postgres.remove()])));

const COMMIT = /COMMIT(?!TED)/;
let tables = 0;

describe.each([
  { name: 'mysqlSink', make: mysqlSink, server: () => mariadb, quote: '`' },
  { name: 'postgresSink', make: postgresSink, server: () => postgres, quote: '"' },
])('$name', ({ name, make, server, quote }) => {
  const query = (sql: string): Promise<unknown[][]> => server().query(sql);
  const countsIn = async (table: string): Promise<Count[]> =>
    (await query(`SELECT word, total FROM ${table}`)) as Count[];

  /** Makes a table of words and totals, and gives a sink's options for it. */
  async function newTable(mode: SqlSinkOptions['mode']): Promise<SqlSinkOptions> {
    const table = `words_${++tables}`;
    await query(`CREATE TABLE ${table} (word VARCHAR(40) ${mode === 'insert' ? '' : 'PRIMARY KEY'}, total INTEGER)`);
    return { url: server().url, table, columns: ['word', 'total'], mode, key: mode === 'insert' ? undefined : 'word' };
  }

  const urlAt = (port: number): string => server().url.replace(String(server().port), String(port));

  const MODES = [
    ['insert', (counts: readonly Count[]) => counts],
    ['upsert', latest],
    ['increment', sums],
  ] as const;

  test.each(MODES)('R8: %s keeps the sink contract', async (mode, expected) => {
    const options = await newTable(mode);
    const check = { records: countsOf, read: () => countsIn(options.table), expected };
    await expect(checkSink<Count>(make(options), check)).resolves.toBeUndefined();
  });

  test('X3: eight tasks add to 100,000 overlapping rows exactly; a retry or a late task changes nothing', async () => {
    const options = await newTable('increment');
    const write = writerOf(make({ ...options, timeout: '5m' }));
    const rowsOf = (task: number): Count[] =>
      Array.from({ length: 100_000 }, (_, i) => [
        `w${((task % 2 ? 99_999 - i : i) + task * 12_345) % 100_000}`,
        task + 1,
      ]);
    const everyTask = (): Promise<unknown> =>
      Promise.all(Array.from({ length: 8 }, (_, partition) => write(rowsOf(partition), { partition, batchId: 2 })));
    await everyTask();
    await everyTask();
    await expect(write(countsOf(1), { batchId: 1 })).rejects.toMatchObject({ code: 'MARKER_AHEAD' });
    const [summary] = await query(`SELECT COUNT(*), MIN(total), MAX(total) FROM ${options.table}`);
    expect(summary!.map(Number)).toEqual([100_000, 36, 36]);
  }, 300_000);

  test('X3: a task that freezes inside its transaction holds up the retry only until the timeout', async () => {
    const options = await newTable('increment');
    const runId = randomUUID();
    let frozen = false;
    // From the commit on nothing reaches the server, not even the closing of the socket, so it must act alone.
    const relay = createServer((client) => {
      const upstream = connect(server().port, '127.0.0.1').on('error', () => undefined);
      upstream.pipe(client.on('error', () => undefined));
      client.on('data', (bytes) => (frozen ||= COMMIT.test(bytes.toString())) || upstream.write(bytes));
      onTestFinished(() => void upstream.destroy());
    });
    const port = await freePort();
    await once(relay.listen(port, '127.0.0.1').unref(), 'listening');
    const sink = make({ ...options, url: urlAt(port), timeout: '3s' });
    const outcome = writerOf(sink, runId)([['a', 1]]).catch((error: unknown) => error);
    await until('the commit', () => frozen);
    await writerOf(make(options), runId)([['a', 1]]);
    expect(await outcome).toBeInstanceOf(TransientError);
    expect(await countsIn(options.table)).toEqual([['a', 1]]);
  });

  test('X3: when the reply to a commit is lost, the retry adds nothing', async () => {
    const options = await newTable('increment');
    const proxy = await FaultProxy.start(server().port);
    onTestFinished(() => proxy.close());
    const write = writerOf(make({ ...options, url: urlAt(proxy.port) }));
    let committing = false;
    proxy.onRequest = (bytes) => ((committing = COMMIT.test(bytes.toString())), 'pass');
    proxy.onReply = (_, connection) => (committing && connection === 0 ? 'cut' : 'pass');
    await expect(write([['a', 1]])).rejects.toThrow(TransientError);
    expect(await countsIn(options.table)).toEqual([['a', 1]]);
    await write([['a', 1]]);
    expect(await countsIn(options.table)).toEqual([['a', 1]]);
  });

  test('names are quoted and values stay values, whatever they hold', async () => {
    const [table, column] = [`odd ${quote} table; --`, `select ${quote}? $1`];
    const [tableSql, columnSql] = [table, column].map((one) => quote + one.replace(quote, quote + quote) + quote);
    await query(`CREATE TABLE ${tableSql} (${columnSql} VARCHAR(99))`);
    const values = ["it's", '\\', "'); DROP TABLE x; --", '? $1', '词😀', ''];
    await writerOf(make({ url: server().url, table, columns: [column] }))(values.map((value) => ({ [column]: value })));
    expect(sorted((await query(`SELECT * FROM ${tableSql}`)).flat())).toEqual(sorted(values));
  });

  test('dates are stored in UTC, objects as JSON, and bigints, bytes and nulls exactly', async () => {
    const [time, bytes] = name === 'mysqlSink' ? ['DATETIME(3)', 'BLOB'] : ['TIMESTAMP', 'BYTEA'];
    await query(`CREATE TABLE typed (t ${time}, n BIGINT, b ${bytes}, j JSON, f BOOLEAN, x TEXT)`);
    const record = { t: new Date(1500), n: 2n ** 63n - 1n, b: Uint8Array.of(0, 255), j: [{ a: 1 }], f: true };
    await writerOf(make({ url: server().url, table: 'typed', columns: [...'tnbjfx'] }))([record]);
    expect(await query("SELECT CONCAT(t), CONCAT(n), b, CONCAT(j, ''), x FROM typed WHERE f")).toEqual([
      [
        expect.stringMatching(/^1970-01-01 00:00:01.50*$/),
        '9223372036854775807',
        Buffer.of(0, 255),
        expect.toBeOneOf(['[{"a":1}]', record.j]),
        null,
      ],
    ]);
  });

  test('under a key of several columns, counters add up and other columns are replaced', async () => {
    await query('CREATE TABLE visits (day INTEGER, page VARCHAR(9), views INTEGER, ip TEXT, UNIQUE (page, day))');
    await query("INSERT INTO visits VALUES (1, 'a', NULL, 'old')");
    const columns = ['day', 'page', 'views', 'ip'];
    const sink = make({
      url: server().url,
      table: 'visits',
      columns,
      key: ['day', 'page'],
      mode: 'increment',
      counters: ['views'],
    });
    await writerOf(sink)([[1, 'a', 2, 'x'], [2, 'a', 5, 'y'], { day: '1', page: 'a', views: 3n, ip: 'z' }]);
    expect(await query('SELECT * FROM visits ORDER BY day')).toEqual([
      [1, 'a', 5, 'z'],
      [2, 'a', 5, 'y'],
    ]);
  });

  test('wide rows and long values are cut into statements that the server takes', async () => {
    const columns = Array.from({ length: 100 }, (_, i) => `c${i}`);
    await query(`CREATE TABLE wide (${columns.map((column) => `${column} INTEGER`).join()})`);
    await writerOf(make({ url: server().url, table: 'wide', columns }))(
      Array.from({ length: 1000 }, () => columns.map(() => 1)),
    );
    await query('CREATE TABLE tall (body TEXT)');
    await writerOf(make({ url: server().url, table: 'tall', columns: ['body'] }))(
      Array.from({ length: 400 }, () => ['x'.repeat(60_000)]),
    );
    const [sizes] = await query('SELECT (SELECT SUM(c99) FROM wide), (SELECT SUM(LENGTH(body)) FROM tall)');
    expect(sizes!.map(Number)).toEqual([1000, 24_000_000]);
  });

  test('a value that does not fit is one clear error, and none of its partition is written', async () => {
    const options = await newTable('insert');
    const write = writerOf(make(options));
    const fitting = Array.from({ length: 2000 }, () => ['a', 1]);
    await expect(write([...fitting, ['x'.repeat(41), 1]])).rejects.toMatchObject({
      code: 'DATABASE_REFUSED',
      message: expect.stringContaining('too long') as unknown,
    });
    await expect(write([['a']])).rejects.toThrow('cannot write ["a"] to the columns word, total');
    expect(await countsIn(options.table)).toEqual([]);
  });

  test('a wrong password, database, table, column or key is one clear error at the start', async () => {
    const options = await newTable('upsert');
    const failure = (change: Partial<SqlSinkOptions>): Promise<unknown> =>
      checkOf(make({ ...options, ...change })).catch(
        (error: { code: string; message: string }) => `${error.code} ${error.message}`,
      );
    const denied = await failure({ url: options.url.replace(/\/\/\w+@/, '//ada:hunter2@') });
    expect(denied).toMatch(/^DATABASE_DENIED .*ada/);
    expect(denied).not.toContain('hunter2');
    expect(await failure({ url: `${options.url}_typo` })).toMatch(/^NO_DATABASE .*_typo/);
    expect(await failure({ table: 'wrods' })).toMatch(/^NO_TABLE .*wrods/);
    expect(await failure({ columns: ['word', 'totl'] })).toMatch(/^NO_COLUMN .*totl/);
    expect(await failure({ key: 'total' })).toMatch(/^NO_UNIQUE_KEY /);
    expect(await failure({ markerTable: options.table })).toMatch(/^NO_MARKER_TABLE /);
  });

  test('a partition has one marker, and a new run removes those that have expired', async () => {
    const options = { ...(await newTable('increment')), markerTable: 'few_markers' };
    const expiring = writerOf(make({ ...options, keepMarkers: 1 }), 'expiring');
    for (let batchId = 1; batchId <= 5; batchId++) await expiring(countsOf(1), { batchId });
    const runs = async (): Promise<unknown[]> => (await query('SELECT run_id FROM few_markers ORDER BY 1')).flat();
    expect(await runs()).toEqual(['expiring']);
    for (const runId of ['second', 'third']) await writerOf(make(options), runId)(countsOf(1));
    expect(await runs()).toEqual(['second', 'third']);
  });

  test('each mode ends exact after a kill -9 between its write and the commit', async () => {
    const targets = await Promise.all(MODES.map(([mode]) => newTable(mode)));
    const sinks = targets.map((options) => `${name}(${JSON.stringify(options)})`);
    await runKilledJob(sinks, async (input) => {
      for (const [index, [, expected]] of MODES.entries())
        expect(sorted(await countsIn(targets[index]!.table))).toEqual(sorted(expected(input)));
    });
  });

  test('a server that is down delays the job and loses nothing', async () => {
    const options = await newTable('increment');
    await runThroughOutage([`${name}(${JSON.stringify(options)})`], server());
    expect(sorted(await countsIn(options.table))).toEqual(sorted(sums(JOB_INPUT)));
  });
});

test('mysqlSink refuses a table that has no transactions', async () => {
  await mariadb.query('CREATE TABLE old (word TEXT) ENGINE = MyISAM');
  await expect(checkOf(mysqlSink({ url: mariadb.url, table: 'test.old', columns: ['word'] }))).rejects.toThrow(
    'its engine, MyISAM, has no transactions',
  );
});

test('postgresSink says that a password is wrong, or that it is missing', async () => {
  await postgres.query("CREATE USER grace SUPERUSER PASSWORD 'right'; CREATE TABLE guarded (word TEXT)");
  const rules = join(postgres.folder, 'data/pg_hba.conf');
  writeFileSync(rules, `host all grace 127.0.0.1/32 scram-sha-256\n${readFileSync(rules, 'utf8')}`);
  await postgres.query('SELECT pg_reload_conf()');
  const failure = (user: string): Promise<unknown> =>
    checkOf(
      postgresSink({ url: postgres.url.replace('//postgres', `//${user}`), table: 'guarded', columns: ['word'] }),
    ).catch((error: { code: string; message: string }) => `${error.code} ${error.message}`);
  expect(await until('the new rule', () => failure('grace:wrong'))).toMatch(/^DATABASE_DENIED .*authentication failed/);
  expect(await failure('grace')).toMatch(/^DATABASE_DENIED .*asks for a password, and the url has none$/);
  expect(await failure('grace:right')).toBeUndefined();
});

test('postgresSink writes an array to an array column', async () => {
  await postgres.query('CREATE TABLE lists (words TEXT[], grid INTEGER[][])');
  const row = [
    ['a"b', 'c\\', null, '{,}'],
    [[1], [2]],
  ];
  await writerOf(postgresSink({ url: postgres.url, table: 'public.lists', columns: ['words', 'grid'] }))([row]);
  expect(await postgres.query('SELECT * FROM lists')).toEqual([row]);
});

test('jobs/word-count-mysql.ts keeps running totals, and stores a word with a quote as text', async () => {
  await mariadb.query(
    'CREATE TABLE word_counts (word VARCHAR(255) COLLATE utf8mb4_bin PRIMARY KEY, total BIGINT NOT NULL)',
  );
  const folder = scratch();
  const submit = async (file: string, text: string): Promise<void> => {
    writeFileSync(join(folder, file), text);
    const job = [join(ROOT, 'jobs/word-count-mysql.ts'), folder, mariadb.url];
    const { status, stderr } = await tidemill([
      'submit',
      '--once',
      '--checkpoint',
      join(folder, '.checkpoint'),
      ...job,
    ]);
    expect(status, stderr).toBe(0);
  };
  await submit('1.txt', 'a a a b b b b c c\n');
  await submit('2.txt', `a a  b c c c it's A ');-- ${'x'.repeat(256)}\n`);
  expect(Object.fromEntries(await mariadb.query('SELECT * FROM word_counts'))).toEqual({
    a: 5,
    b: 5,
    c: 5,
    A: 1,
    "it's": 1,
    "');--": 1,
  });
});
