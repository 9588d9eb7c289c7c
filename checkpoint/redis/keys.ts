/** The hashes that hold a checkpoint's contents. A restore fills a second set and renames it. */
export const CONTENT_KEYS = ['head', 'commits', 'segments', 'artifacts', 'logs', 'blocks', 'blobs'] as const;
export type ContentKey = (typeof CONTENT_KEYS)[number];

/** The keys that every script is given, in this order, and has as Lua variables of the same names. */
export const SCRIPT_KEYS = ['fences', 'staged', 'uploads', 'holds', ...CONTENT_KEYS] as const;

/** One hash tag per job, so that a Redis Cluster keeps all its keys on one node. */
export function keyPrefix(jobName: string): string {
  return `tidemill:{job:${encodeURIComponent(jobName)}}:`;
}

/** The content keys twice more: those that a restore fills, and those that it sets aside. */
export function restoreKeys(prefix: string): string[] {
  return ['filling', 'set-aside'].flatMap((set) => CONTENT_KEYS.map((key) => `${prefix}${set}:${key}`));
}

export const segmentBlob = (name: string): string => `s:${name}`;
export const artifactBlob = (hash: string): string => `a:${hash}`;
