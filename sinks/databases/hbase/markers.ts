import { TidemillError, TransientError } from '../../../api/errors.js';
import { isApplied, type Marker } from '../../../api/marker.js';
import type { SinkContext } from '../../../api/sink.js';
import { type Gateway, rowSpec } from './gateway.js';
import { base64, type HbaseTarget } from './rows.js';

/** The last batch that a partition has started to write. */
interface Claim extends Marker {
  readonly timestamp: number;
}

const FAMILY = 'm';
const COLUMN = base64(`${FAMILY}:marker`);
const LONGEST_TTL_SECONDS = 2 ** 31 - 1;
const ATTEMPTS = 5;
/**
 * Of two cells with one timestamp HBase shows the one that came last, which a retry would change. So partitions take
 * their timestamps in turns. More turns would put them further ahead of the clock, which a write has to wait for.
 */
export const TIMESTAMP_TURNS = 16;

function timestampFor(partition: number, earliest: number): number {
  return partition + TIMESTAMP_TURNS * Math.ceil((earliest - partition) / TIMESTAMP_TURNS);
}

// Sinks of one job are checked at the same time, and two requests to make one table get in each other's way.
let creating: Promise<unknown> = Promise.resolve();

export function ensureMarkerTable(gateway: Gateway, { markerTable, keepMarkersMs }: HbaseTarget): Promise<void> {
  const ensured = creating.then(async () => {
    const families = await gateway.families(markerTable);
    if (families?.includes(FAMILY)) return;
    const refusal = (reason: string): TidemillError =>
      new TidemillError(reason, {
        code: 'NO_MARKER_TABLE',
        hint: `The sink keeps markers in the table "${markerTable}". Create it with the family "${FAMILY}", or name another in markerTable.`,
      });
    if (families) throw refusal(gateway.describe('the marker table is used for something else'));
    const ttlSeconds = Math.min(LONGEST_TTL_SECONDS, Math.ceil(keepMarkersMs / 1000));
    await gateway.createTable(markerTable, FAMILY, ttlSeconds).catch((error: Error) => {
      throw error instanceof TransientError ? error : refusal(error.message);
    });
  });
  creating = ensured.catch(() => undefined);
  return ensured;
}

/**
 * Records that a write has started, and gives the timestamp for its cells. Every attempt gets the same one, so a retry
 * puts the very same cells, and a task that wakes late cannot hide newer ones.
 */
export async function claimWrite(
  gateway: Gateway,
  { markerTable }: HbaseTarget,
  context: SinkContext,
): Promise<number> {
  const { runId, stepId, partition, batchId, planHash } = context;
  const key = base64(`${runId}/${stepId}/${partition}`);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const stored = (await gateway.read(markerTable, [rowSpec(key, [COLUMN])])).get(key)?.get(COLUMN);
    const last = stored ? (JSON.parse(Buffer.from(stored, 'base64').toString()) as Claim) : undefined;
    if (isApplied(last, context)) return last!.timestamp;
    const timestamp = timestampFor(partition, Math.max(Date.now(), (last?.timestamp ?? 0) + 1));
    const claim: Claim = { batchId, planHash, timestamp };
    const row = { key, Cell: [{ column: COLUMN, $: base64(JSON.stringify(claim)) }] };
    if (await gateway.putIf(markerTable, row, { column: COLUMN, $: stored ?? '' })) return claim.timestamp;
  }
  throw new TidemillError(gateway.describe('the gateway does not give back the marker that it holds'), {
    code: 'DATABASE_REFUSED',
    hint: 'The gateway must take row keys in base64, as that of HBase 2.6 does.',
  });
}
