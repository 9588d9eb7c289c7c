import { TidemillError } from '../../api/errors.js';
import type { RedisConnection } from '../../clients/redis/connect.js';
import type { JobRecord, RecordChange, RecordStore } from './job-record.js';
import { UNUSED_ARTIFACT_MS } from './redis-artifacts.js';
import { artifactKey, EPOCH_KEY, JOBS_KEY } from './redis-keys.js';

const WRITE = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[3] == '' then redis.call('HDEL', KEYS[2], ARGV[2]) else redis.call('HSET', KEYS[2], ARGV[2], ARGV[3]) end
for i = 3, #KEYS do
  if i - 2 <= tonumber(ARGV[4]) then redis.call('PERSIST', KEYS[i]) else redis.call('PEXPIRE', KEYS[i], ARGV[5]) end
end
return 1`;

export async function loadRecords(redis: RedisConnection): Promise<JobRecord[]> {
  const texts = await redis.call((client) => client.hvals(JOBS_KEY));
  return texts.map((text) => JSON.parse(text) as JobRecord);
}

/** The jobs' records, as one leader reads and writes them. */
export function redisRecords(redis: RedisConnection, epoch: number): RecordStore {
  return {
    load: () => loadRecords(redis),
    async write({ id, record, hold, release }: RecordChange) {
      const keys = [EPOCH_KEY, JOBS_KEY, ...[...hold, ...release].map(artifactKey)];
      const args = [epoch, id, record ? JSON.stringify(record) : '', hold.length, UNUSED_ARTIFACT_MS];
      if ((await redis.script(WRITE, keys, args)) === 1) return;
      throw new TidemillError('another coordinator leads now', { code: 'FENCED' });
    },
  };
}
