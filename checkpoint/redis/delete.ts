import { CheckpointError } from '../../api/errors.js';
import type { RedisConnection } from '../../clients/redis/connect.js';
import { restoreKeys } from './keys.js';
import { Keyspace } from './keyspace.js';
import { whenFree } from './lease.js';
import { DELETE } from './scripts.js';

/**
 * Deletes a job's checkpoint and what it has set aside, in one step, unless a run has it. Only the fences stay.
 * `checkCluster` is called first if a cluster has ever run the job, since such a job has no lease between two drivers.
 */
export async function deleteCheckpoint(
  connection: RedisConnection,
  jobName: string,
  checkCluster: () => Promise<void>,
): Promise<void> {
  const keyspace = new Keyspace(connection, jobName);
  const { prefix, description } = keyspace;
  if (await connection.call((client) => client.hexists(`${prefix}fences`, 'leaderEpoch'))) await checkCluster();
  const keys = await whenFree(keyspace, (deadWriter) => keyspace.run(DELETE, [deadWriter], restoreKeys(prefix)));
  if (keys > 0) return;
  throw new CheckpointError('there is no checkpoint here', {
    code: 'NO_CHECKPOINT',
    where: description,
    hint: "Check the URL and the job's name. It may have been deleted already.",
  });
}
