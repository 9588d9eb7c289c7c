import { CheckpointError } from '../../api/errors.js';
import { deleteCheckpoint } from '../../checkpoint/redis/delete.js';
import { connectRedis, type RedisConnection } from '../../clients/redis/connect.js';
import { isRedisUrl } from '../../clients/redis/url.js';
import { hasEnded } from '../../coordinator/cluster/job-record.js';
import { loadRecords } from '../../coordinator/cluster/redis-records.js';
import { print } from '../exit.js';
import { refuseFlag } from '../flags.js';
import { printJson } from '../table.js';
import { printable } from '../terminal.js';

export interface DeleteFlags {
  checkpoint: string;
  json?: boolean;
}

async function refuseIfUnfinished(redis: RedisConnection, name: string): Promise<void> {
  const job = (await loadRecords(redis)).find((record) => record.spec.name === name && !hasEnded(record));
  if (!job) return;
  throw new CheckpointError(`the job "${name}" is ${job.state} on the cluster that uses this Redis`, {
    code: 'CHECKPOINT_LOCKED',
    where: redis.description,
    hint: `Stop it first, with "tidemill stop ${job.id}".`,
  });
}

/** `tidemill delete`. */
export async function deleteJob(name: string, { checkpoint, json }: DeleteFlags): Promise<void> {
  if (!isRedisUrl(checkpoint)) {
    refuseFlag(
      '--checkpoint is not a Redis URL',
      "For a cluster's job, give the URL of the cluster's Redis. To delete a checkpoint in a folder, remove the folder.",
    );
  }
  const redis = await connectRedis(checkpoint);
  await deleteCheckpoint(redis, name, () => refuseIfUnfinished(redis, name)).finally(() => redis.close());
  if (json) printJson({ deleted: name });
  else print(printable(`Deleted the checkpoint of "${name}" from ${redis.description}.\n`));
}
