import { randomUUID } from 'node:crypto';
import type { ScriptArgument } from '../../clients/redis/connect.js';
import type { Image } from '../image.js';
import { artifactBlob, CONTENT_KEYS, type ContentKey, restoreKeys, segmentBlob } from './keys.js';
import { cut, type Keyspace, seal } from './keyspace.js';
import { BEGIN_RESTORE, END_RESTORE, FILL } from './scripts.js';

type Fill = (key: ContentKey, fields: Record<string, ScriptArgument>) => Promise<void>;

async function fillWith({ manifest, bytes }: Image, fill: Fill): Promise<void> {
  const { commit, plan, segments, artifacts, logs } = manifest;
  const fillBlob = async (id: string, data: Uint8Array): Promise<void> => {
    const { summary, chunks } = cut(data);
    for (const [i, chunk] of chunks.entries()) {
      await fill('blobs', { [`${id}#${i}`]: chunk, ...(i === 0 && { [id]: summary }) });
    }
  };
  await fill('commits', { [commit.batchId]: seal(commit) });
  await fill('head', {
    runId: commit.runId,
    baseBatchId: commit.batchId,
    firstBatchId: commit.batchId,
    lastBatchId: commit.batchId,
    lastPlanHash: commit.plan?.hash ?? '',
    lastRank: segments.length,
    segmentCount: segments.length,
    ...(plan && { plan: seal(plan), planHash: plan.hash }),
  });
  for (const [i, segment] of segments.entries()) {
    await fillBlob(segmentBlob(segment.name), await bytes.getSegment(segment.name));
    await fill('segments', { [segment.name]: `${i + 1} ${seal(segment)}` });
  }
  for (const hash of artifacts) {
    await fillBlob(artifactBlob(hash), await bytes.getArtifact(hash));
    await fill('artifacts', { [hash]: 1 });
  }
  for (const { log, end, cursor, blocks } of logs) {
    for (const { sequence, bytes: size, records, holder } of blocks) {
      const id = `b:${randomUUID()}`;
      await fillBlob(id, await bytes.getBlock(log, sequence));
      await fill('blocks', { [`${sequence}:${log}`]: `${size} ${id} ${seal({ records, holder })}` });
    }
    await fill('logs', {
      [`first:${log}`]: blocks[0]?.sequence ?? end,
      [`end:${log}`]: end,
      [`bytes:${log}`]: blocks.reduce((sum, block) => sum + block.bytes, 0),
      ...(cursor !== undefined && { [`cursor:${log}`]: seal(cursor) }),
    });
  }
}

/** Fills a second set of keys with the image, or with nothing, and then swaps the sets in one step. */
export async function restore(keyspace: Keyspace, token: string, image: Image | undefined): Promise<void> {
  const keys = restoreKeys(keyspace.prefix);
  const id = randomUUID();
  let filled = 0;
  const fill: Fill = async (key, fields) => {
    filled += Object.keys(fields).length;
    await keyspace.run(FILL, [token, id, CONTENT_KEYS.indexOf(key) + 1, ...Object.entries(fields).flat()], keys);
  };
  await keyspace.run(BEGIN_RESTORE, [token, id], keys);
  if (image) await fillWith(image, fill);
  await keyspace.run(END_RESTORE, [token, id, filled], keys);
}
