import { CheckpointError } from '../api/errors.js';
import { blockPositionOf } from './block-parts.js';
import type { CheckpointReader, Image, LogImage } from './image.js';
import { liveSegments } from './live-segments.js';
import type { Commit, Plan } from './records.js';
import { missing } from './refusals.js';
import type { Stored } from './store.js';

const ATTEMPTS = 10;
const READS_AT_ONCE = 16;

/** The commit of a batch; by default the last. */
export function commitAt({ commits }: Stored, batchId: number | undefined, where: string): Commit {
  const [first, last] = [commits[0], commits.at(-1)];
  if (!first || !last) {
    throw new CheckpointError('there is no checkpoint here', {
      code: 'NO_CHECKPOINT',
      where,
      hint: "Check the location and the job's name. A job makes its checkpoint when it first runs.",
    });
  }
  const commit = batchId === undefined ? last : commits.find((one) => one.batchId === batchId);
  if (commit) return commit;
  throw new CheckpointError(
    `the checkpoint has batches ${first.batchId} to ${last.batchId}, and not batch ${batchId}`,
    {
      code: 'NOT_RETAINED',
      where,
      hint: 'The settings retainBatches, retainAge and retainBytes say how much history is kept.',
    },
  );
}

/** The artifacts that plans refer to. */
export function tablesOf(plans: readonly (Plan | undefined)[]): string[] {
  return [...new Set(plans.flatMap((plan) => Object.values(plan?.tables ?? {})))];
}

async function logsOf(reader: CheckpointReader, commit: Commit): Promise<LogImage[]> {
  const logs: LogImage[] = [];
  for (const [log, { positions }] of Object.entries(commit.sources)) {
    // The status comes first, so that the cursor belongs to the last block that is listed.
    const { end, cursor } = await reader.blockLogStatus(log);
    if (end === 0) continue;
    const [next] = blockPositionOf(positions);
    const blocks = (await reader.listBlocks(log, next, end - next)).filter(({ sequence }) => sequence < end);
    if (blocks.length < end - next) {
      throw missing(reader.description, `all that the receiver "${log}" took in after batch ${commit.batchId}`);
    }
    logs.push({ log, end, cursor, blocks });
  }
  return logs;
}

/** The job as of one of the stored commits, with the blocks that its receivers have taken in since. */
export async function imageOf(reader: CheckpointReader, stored: Stored, commit: Commit): Promise<Image> {
  const { replay: _, ...rest } = commit;
  const segments = liveSegments(commit, stored.segments).map(({ segment }) => segment);
  const logs = await logsOf(reader, commit);
  // A running job trims blocks at its next commit, long before segments, so they are read now. The log's cap bounds them.
  const blocks = new Map<string, Uint8Array>();
  for (const { log, blocks: listed } of logs) {
    for (let first = 0; first < listed.length; first += READS_AT_ONCE) {
      const reads = listed.slice(first, first + READS_AT_ONCE).map(async ({ sequence }) => {
        blocks.set(`${sequence} ${log}`, await reader.getBlock(log, sequence));
      });
      await Promise.all(reads);
    }
  }
  return {
    manifest: { commit: rest, segments, artifacts: [], logs },
    bytes: {
      getSegment: (name) => reader.getSegment(name),
      getArtifact: (hash) => reader.getArtifact(hash),
      getBlock: async (log, sequence) => blocks.get(`${sequence} ${log}`)!,
    },
  };
}

/** The job as of a batch; by default the last. */
export function imageAt(reader: CheckpointReader, batchId?: number): Promise<Image> {
  return besideTrims(async () => {
    const stored = await reader.load();
    return imageOf(reader, stored, commitAt(stored, batchId, reader.description));
  });
}

/** Runs a read again, a few times, if a running job has trimmed something away under it. */
export async function besideTrims<T>(read: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await read();
    } catch (error) {
      const trimmed = error instanceof CheckpointError && error.code === 'CHECKPOINT_MISSING';
      if (!trimmed || attempt === ATTEMPTS) throw error;
    }
  }
}
