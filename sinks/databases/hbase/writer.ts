import { setTimeout as delay } from 'node:timers/promises';
import { TidemillError } from '../../../api/errors.js';
import type { SinkContext } from '../../../api/sink.js';
import type { Writer } from '../connected-sink.js';
import { inParallel } from '../in-parallel.js';
import { slices } from '../slices.js';
import { toStored } from '../values.js';
import { addToCounters, addWhole } from './counters.js';
import { Gateway, type Row } from './gateway.js';
import { claimWrite, ensureMarkerTable, TIMESTAMP_TURNS } from './markers.js';
import { base64, foldCells, type HbaseTarget } from './rows.js';

type Pair = readonly [unknown, unknown];

const MOST_ROWS = 1000;
const MOST_BYTES = 2 ** 21;
const PUTS_AT_ONCE = 2;

/** Checks the table and its family, and gives a writer for them. */
export async function openHbaseWriter(target: HbaseTarget): Promise<Writer<Pair>> {
  const gateway = new Gateway(target);
  try {
    await inspect(gateway, target);
    await ensureMarkerTable(gateway, target);
  } catch (error) {
    gateway.close();
    throw error;
  }
  return {
    async write(records, context) {
      if (target.mode === 'put') return put(gateway, target, records, context);
      const sums = foldCells(target, records, addWhole);
      await claimWrite(gateway, target, context);
      await addToCounters(gateway, target, sums, context);
    },
    close: async () => gateway.close(),
  };
}

async function inspect(gateway: Gateway, { table, family }: HbaseTarget): Promise<void> {
  const families = await gateway.families(table);
  if (!families)
    throw new TidemillError(gateway.describe('there is no such table'), {
      code: 'NO_TABLE',
      hint: `Check that the url is the REST gateway's, or run in the HBase shell: create '${table}', '${family}'`,
    });
  if (!families.includes(family))
    throw new TidemillError(gateway.describe(`it has no column family "${family}"`), {
      code: 'NO_COLUMN',
      hint: `Its families are: ${families.join(', ')}.`,
    });
}

async function put(
  gateway: Gateway,
  target: HbaseTarget,
  records: readonly Pair[],
  context: SinkContext,
): Promise<void> {
  const values = foldCells(target, records, (value) => base64(toStored('hbaseSink', value)));
  const timestamp = await claimWrite(gateway, target, context);
  function* rows(): Generator<Row> {
    for (const [key, cells] of values) yield { key, Cell: [...cells].map(([column, $]) => ({ column, $, timestamp })) };
  }
  const bytesOf = ({ key, Cell }: Row): number =>
    Cell.reduce((sum, { column, $ }) => sum + column.length + $.length, key.length);
  await inParallel(slices(rows(), MOST_ROWS, MOST_BYTES, bytesOf), PUTS_AT_ONCE, async (some) => {
    context.signal.throwIfAborted();
    await gateway.put(target.table, some);
  });
  // The next batch must get later timestamps, whichever of its partitions has these rows.
  const aheadMs = timestamp + 1 - Date.now();
  if (aheadMs > 0) await delay(Math.min(aheadMs, TIMESTAMP_TURNS) + 1);
}
