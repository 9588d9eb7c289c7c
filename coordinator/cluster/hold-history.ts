import { parseSettings } from '../../api/settings.js';
import type { RedisStore } from '../../checkpoint/redis/redis-store.js';
import type { Job } from './job-table.js';

/** As long as a submitter waits for its turn and its rehearsal. */
const REHEARSING_MS = 600_000;

/**
 * Keeps the jobs that a replay is to replace from trimming its start away, from before `check` looks at that start until
 * the rewind. If `check` rejects they trim again at once; if the rewind never comes, when the hold has run out.
 */
export async function withHistoryHeld<T>(
  store: Pick<RedisStore, 'holdHistory'>,
  replaced: readonly Job[],
  check: () => Promise<T>,
): Promise<T> {
  const stoppingMs = Math.max(0, ...replaced.map(({ record }) => parseSettings(record.spec.conf).stopTimeoutMs));
  const release = await store.holdHistory(REHEARSING_MS + stoppingMs);
  try {
    return await check();
  } catch (error) {
    await release().catch(() => undefined);
    throw error;
  }
}
