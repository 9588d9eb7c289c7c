import fc from 'fast-check';
import { expect, test } from 'vitest';
import { defineJob, type Stream } from '../../index.js';
import { batches } from '../../receivers/batches.js';
import { printTable, sql, type SqlOptions } from '../../sql/index.js';
import { runBatches, type RunBatchesOptions, startJob } from '../../testing/index.js';

/** The rows that a query over `t` gives in each batch. */
async function rowsOf(
  query: string,
  input: unknown[][],
  options?: SqlOptions,
  run?: RunBatchesOptions,
): Promise<unknown[][]> {
  return (await runBatches(input, (t) => sql(query, { t }, options), run)).map(({ records }) => records);
}

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

test('a query sees the whole batch, however it was partitioned, and nothing of the batch before', async () => {
  const outputs = await runBatches([range(10_001), [5]], (numbers) =>
    sql('select count(*) as n, median(value) as middle from t', { t: numbers.repartition(7) }),
  );
  expect(outputs.map(({ records }) => records)).toEqual([[{ n: 10_001, middle: 5000 }], [{ n: 1, middle: 5 }]]);
});

test('a query on a window runs at its slides', async () => {
  const outputs = await runBatches([[1], [2], [3], [4]], (numbers) =>
    sql('select sum(value) as total, $batch_time as at from t', { t: numbers.window({ length: '4s', slide: '2s' }) }),
  );
  expect(outputs).toEqual([
    { time: 2000, records: [{ total: 3, at: new Date(2000) }] },
    { time: 4000, records: [{ total: 10, at: new Date(4000) }] },
  ]);
});

test('values of every inferred type come back as they went in, across chunks and with missing fields', async () => {
  const text = fc.oneof(
    fc.string({ maxLength: 14 }),
    fc.string({ unit: 'binary' }).map((s) => `\0${s}`),
    fc.string({ unit: 'grapheme', maxLength: 3 }).map((s) => `é${s}`),
  );
  const date = fc.date({ noInvalidDate: true });
  const fields: Record<string, fc.Arbitrary<unknown>> = {
    text,
    number: fc.double(),
    flag: fc.boolean(),
    big: fc.bigInt(-(2n ** 127n), 2n ** 127n - 1n),
    date,
    bytes: fc.uint8Array({ maxLength: 20 }),
    list: fc.array(fc.option(text), { maxLength: 3 }),
    'a "struct"': fc.record(
      { 'it\'s "x"': date, ns: fc.array(fc.integer(), { maxLength: 2 }) },
      { noNullPrototype: true },
    ),
  };
  const records = fc.sample(fc.record(fields, { requiredKeys: [] }), { seed: 1, numRuns: 4500 });
  const nulls = Object.fromEntries(Object.keys(fields).map((name) => [name, null]));
  const [rows] = await rowsOf('from t', [records], { integers: 'bigint' });
  expect(rows).toEqual(records.map((record) => ({ ...nulls, ...record })));
});

test('text groups and compares alike whether it is short, long or not ASCII', async () => {
  const words = ['', 'a', 'twelve bytes', 'thirteen byte', 'é', '中文'];
  const query = 'select value, count(*) as n from t where list_contains($1, value) group by value order by value';
  const [rows] = await rowsOf(query, [range(6000).map((i) => words[i % 6])], { params: [words] });
  expect(rows).toEqual(words.toSorted().map((value) => ({ value, n: 1000 })));
});

test('a field that first appears late in a batch is null before, and one that is always null fits text and number functions', async () => {
  const records = [...range(5000).map((n) => ({ n, never: null })), { late: 'x', n: 1 }];
  const query = 'select count(*) as n, count(late) as late, max(upper(never)) as a, sum(never) as b from t';
  expect(await rowsOf(query, [records])).toEqual([[{ n: 5001, late: 1, a: null, b: null }]]);
});

test('declared columns have their types, take arrays by position, and leave other fields out', async () => {
  const t = { i: 'INTEGER', b: 'BIGINT', at: 'TIMESTAMP', day: 'DATE', tags: [{ n: 'BIGINT' }] } as const;
  const input = [
    { i: -1, b: -(2 ** 40) - 1, at: 1500, day: new Date(-1), tags: [{ n: 1 }, {}], other: () => 1 },
    [2n, 2n ** 63n - 1n],
    3,
  ];
  const missing = { b: null, at: null, day: null, tags: null };
  expect(await rowsOf('from t', [input], { schema: { t } })).toEqual([
    [
      { i: -1, b: -(2 ** 40) - 1, at: new Date(1500), day: new Date('1969-12-31'), tags: [{ n: 1 }, { n: null }] },
      { ...missing, i: 2, b: 2n ** 63n - 1n },
      { ...missing, i: 3 },
    ],
  ]);
});

test('results of other types are plain values that pass through a shuffle', async () => {
  const query = `select 1.25::decimal(9, 2) as price, interval '1 day 2 seconds' as span, time '10:30' as clock,
    map {'a': 1::bigint} as map, [1, 2]::int[2] as pair, 'a'::enum('a') as choice, 9007199254740993 as big,
    timestamptz '2020-01-01 00:00' as zoned, 1 as __proto__; -- the end`;
  const [output] = await runBatches([[1]], (t) => sql(query, { t }).repartition(2));
  expect(output!.records).toEqual([
    {
      price: 1.25,
      span: { months: 0, days: 1, milliseconds: 2000 },
      clock: '10:30:00',
      map: [{ key: 'a', value: 1 }],
      pair: [1, 2],
      choice: 'a',
      big: 9007199254740993n,
      zoned: new Date('2020-01-01'),
      ['__proto__']: 1,
    },
  ]);
});

test('a field named __proto__ is kept at any depth, in its place', async () => {
  const record = '{"a":{"x":1,"__proto__":{"__proto__":"deep"},"y":[{"__proto__":2},{"__proto__":null},null]}}';
  const query = `select a, [s]::struct(__proto__ int)[1] as fixed, map {s: s} as map, union_value(u := s) as one
    from t, (select {'__proto__': 3} as s)`;
  const [output] = await runBatches([[JSON.parse(record)]], (t) => sql(query, { t }).repartition(2));
  const s = '{"__proto__":3}';
  expect(JSON.stringify(output!.records)).toBe(
    `[${record.slice(0, -1)},"fixed":[${s}],"map":[{"key":${s},"value":${s}}],"one":{"tag":"u","value":${s}}}]`,
  );
});

test('records, field names and parameters that look like SQL stay text', async () => {
  const text = `'); drop table t; --`;
  const name = `x" int); drop table t; --`;
  const input = [{ [name]: 1, text }, { text: 'other' }];
  const rows = await rowsOf('from t where text = $text and $none is null limit $n', [input], {
    params: { text, n: 5, none: null },
  });
  expect(rows).toEqual([[{ [name]: 1, text }]]);
  const schema = { t: { [name]: 'INTEGER', valueOf: 'VARCHAR' as const } } as const;
  expect(await rowsOf('from t limit 1', [input], { schema })).toEqual([[{ [name]: 1, valueOf: null }]]);
});

test.each<[string, unknown[]]>([
  ['select count(*) as n, sum(bytes) as bytes from t', [{ n: 0, bytes: null }]],
  ["select count(*) as n from t where t.url like '/a%' and client.name = 'x' and hour(time) > hour(sent)", [{ n: 0 }]],
  ["select date_trunc('minute', time), count(*) as total from t group by all having total > 1", []],
  ['from t', []],
])('on an empty batch with no schema, %s works', async (query, rows) => {
  expect(await rowsOf(query, [[]])).toEqual([rows]);
});

test('streams and tables join, also when one side is empty and has no schema', async () => {
  type Event = { id: number; item?: string; paid?: number };
  const input: Event[][] = [
    [
      { id: 1, item: 'tea' },
      { id: 1, paid: 3 },
    ],
    [{ id: 2, item: 'tea' }],
    [{ id: 3, paid: 1 }],
    [],
  ];
  const query = `select id, p.paid, prices.value as price
    from orders o left join payments p using (id) join prices on prices.key = o.item`;
  const outputs = await runBatches(input, (events, job) => {
    const orders = events.filter((event) => event.item);
    return sql(query, { orders, payments: events.filter((event) => event.paid), prices: job.table([['tea', 4]]) });
  });
  expect(outputs.map(({ records }) => records)).toEqual([
    [{ id: 1, paid: 3, price: 4 }],
    [{ id: 2, paid: null, price: 4 }],
    [],
    [],
  ]);
});

test('a retry gives the same rows in the same order, with the same sums and random numbers', async () => {
  const attempts: string[] = [];
  const query = 'select value % 5000 as key, sum(1 / (value + 1)) as total, random() as dice from t group by key';
  const failTwice = (rows: unknown[]): unknown[] => {
    if (attempts.push(JSON.stringify(rows)) < 3) throw new Error('try again');
    return [rows.length];
  };
  const operators = (t: Stream<number>): Stream<unknown> =>
    sql(query, { t: t.repartition(4) }).mapPartitions(failTwice);
  const [output] = await runBatches([range(300_000)], operators, { conf: { maxAttempts: 3 } });
  expect(output!.records).toEqual([5000]);
  expect([attempts.length, new Set(attempts).size]).toEqual([3, 1]);
});

test.each<[string, SqlOptions, RegExp]>([
  ['select wrod from t', { schema: { t: { word: 'VARCHAR' } } }, /Referenced column "wrod" not found.*\n.*"word"/],
  ['select sum(word) from t where word = ?', { schema: { t: { word: 'VARCHAR' } }, params: ['a'] }, /sum\(VARCHAR\)/],
  ['selec 1', {}, /syntax error at or near "selec"/],
  ['select a from nowhere', {}, /Table with name nowhere does not exist/],
  ['select $limit', {}, /\$limit has no value/],
  ['drop table t', {}, /not a query/],
  ['select 1; select 2', {}, /multiple statements/],
  ["from read_text('package.json')", {}, /disabled by configuration/],
])('%s fails at start-up', async (query, options, message) => {
  await expect(rowsOf(query, [], options)).rejects.toThrow(message);
});

test('DuckDB has one thread, a memory limit, no folder to spill to, and fetches no extensions', async () => {
  const names = [
    'threads',
    'memory_limit',
    'temp_directory',
    'autoinstall_known_extensions',
    'autoload_known_extensions',
  ];
  const query = `select [${names.map((name) => `current_setting('${name}')::varchar`).join()}] as settings`;
  expect(await rowsOf(query, [[]], { memoryLimit: '64MiB' })).toEqual([
    [{ settings: ['1', '64.0 MiB', '', 'false', 'false'] }],
  ]);
});

test('a batch gives its memory back', async () => {
  const outputs = await runBatches(
    range(12).map(() => [100_000]),
    (sizes) => sql('select count(*) as n from t', { t: sizes.flatMap(range) }, { memoryLimit: '6MiB' }),
  );
  expect(outputs.at(-1)!.records).toEqual([{ n: 100_000 }]);
});

test.each<[string, unknown[], SqlOptions, string, RegExp]>([
  ['from t, range(100000000)', [1], { memoryLimit: '16MiB' }, 'SQL_OUT_OF_MEMORY', /memoryLimit of 16 MiB/],
  ['select count(*) from t', range(400_000), { memoryLimit: '2MiB' }, 'SQL_OUT_OF_MEMORY', /memoryLimit of 2 MiB/],
  ['from t', [1, 2, 3], { maxRows: 2 }, 'SQL_TOO_MANY_ROWS', /3 rows, and maxRows is 2/],
  ['from t', [1, 1, 1, 'a'], {}, 'SQL_MIXED_TYPES', /"value" of "t".*both DOUBLE and VARCHAR/],
  ['from t', [{ id: 1 }, { ID: 2 }], {}, 'SQL_FIELD_NAME', /"t" has the fields "id" and "ID"/],
  ['from t', [{ tags: [{ '': 1 }] }], {}, 'SQL_FIELD_NAME', /"t" has a field named ""/],
  ['select value::int from t', ['a'], {}, 'SQL_FAILED', /Could not convert string 'a'/],
  ['select wrod from t', [{ word: 'a' }], {}, 'SQL_FAILED', /"wrod" not found/],
])('%s fails on a batch that it cannot answer (%#)', async (query, records, options, code, message) => {
  await expect(rowsOf(query, [records], options)).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message) as string,
  });
});

test('a record that does not fit is a bad record, and leaves nothing in any column', async () => {
  const schema = { t: { a: 'VARCHAR', n: 'INTEGER' } } as const;
  const input = [[{ a: 'x', n: 1.5 }, { n: 1 }, { a: 'y', n: 2 ** 31 }, { a: 1 }]];
  await expect(rowsOf('from t', input, { schema })).rejects.toThrow(
    'column "n" of "t" is INTEGER, and cannot hold 1.5',
  );
  expect(await rowsOf('from t', input, { schema }, { onError: 'skip' })).toEqual([[{ a: null, n: 1 }]]);
  const untyped = [[{ a: new Date(NaN) }, { a: new Set() }, [1, 2, 3], { a: [1, 'x'] }, { a: 2n ** 127n }, { a: 1 }]];
  expect(await rowsOf('from t', untyped, {}, { onError: 'skip' })).toEqual([[{ a: 1 }]]);
});

test.each<[(t: Stream<unknown>) => Stream<unknown>, string]>([
  [() => sql('select 1', {}), 'no stream to read'],
  [(t) => sql('', { t }), 'no query'],
  [(t) => sql('from t', { t, u: [] as never }), '"u" is neither a stream nor a table'],
  [(t) => sql('from t', { t }, { schema: { u: {} } as never }), 'no option "u"'],
  [(t) => sql('from t', { t }, { schema: { t: { a: ['TEXT'] } } as never }), 'the type of t.a cannot be "TEXT"'],
  [(t) => sql('from t', { t }, { params: [Symbol()] }), 'parameter $1: a symbol has no SQL type'],
  [(t) => sql('from t', { t, u: t.window({ length: '2s', slide: '2s' }) }), 'sql needs streams of one slide'],
])('wrong arguments are refused while the job is built (%#)', async (operators, message) => {
  await expect(runBatches([], operators)).rejects.toThrow(message);
});

test('the recipes give update and complete output, and go on after a restart', async () => {
  const job = defineJob({
    name: 'recipes',
    build(job) {
      const words = job.read(batches([['a', 'b', 'a'], [], ['b']]));
      const counts = sql<{ word: string; n: number }>('select value as word, count(*) as n from words group by word', {
        words,
      });
      const updates = counts
        .map(({ word, n }) => [word, n])
        .mapWithState(
          (word, n, total) => {
            total.update(total.get() + n);
            return { word, total: total.get() };
          },
          { default: () => 0 },
        );
      sql('from updates order by word', { updates }).write(printTable(), { id: 'update' });
      const totals = updates.stateSnapshots();
      sql('select key as word, value as total from totals order by word', { totals }).write(printTable(), {
        id: 'complete',
      });
    },
  });
  const running = await startJob(job, { capture: ['update', 'complete'] });
  await running.advance(2);
  await running.restart({ workers: 3 });
  await running.advance();
  await running.stop();
  const shown = (id: string): string[] =>
    running.outputs[id]!.map(({ records }) => records.map((row) => Object.values(row as object).join('')).join(' '));
  expect(shown('update')).toEqual(['a2 b1', '', 'b2']);
  expect(shown('complete')).toEqual(['a2 b1', 'a2 b1', 'a2 b2']);
});

test('printTable aligns columns, shows control characters as text, and says when there are more rows or none', async () => {
  const rows = [{ name: '中文', n: 5n }, { name: 'a\n\x1b', at: new Date(0), n: 1000 }, { name: 'hidden' }];
  const running = await startJob(
    defineJob({ name: 'table', build: (job) => job.read(batches([rows])).write(printTable(2)) }),
  );
  await running.advance(2);
  await running.stop();
  expect(running.printed.split('\n')).toEqual([
    'Time: 1000 ms',
    '+-----------+------+--------------------------+',
    '| name      | n    | at                       |',
    '+-----------+------+--------------------------+',
    '| 中文      |    5 | NULL                     |',
    '| a\\x0a\\x1b | 1000 | 1970-01-01T00:00:00.000Z |',
    '+-----------+------+--------------------------+',
    '(only the first 2 rows)',
    '',
    'Time: 2000 ms',
    '(no rows)',
    '',
    '',
  ]);
});
