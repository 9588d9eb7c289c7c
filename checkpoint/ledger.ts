// A checkpoint's contents in memory, and the changes that they go through. The journal stores these changes, so a
// change to their shapes is a change of format.
import type { Json } from '../api/context.js';
import { type PackedCommit, packHistory, unpackCommit } from './commit-deltas.js';
import type { BlockInfo, Commit, Plan, Segment } from './records.js';
import type { Trim } from './store.js';

/** Bytes that are kept in a file of their own. */
export interface BlobFile {
  file: string;
  bytes: number;
  crc: number;
}

export type Blob = Uint8Array | BlobFile;

/** Counters that only rise, also when the contents are set aside. */
export interface Fences {
  epoch: number;
  leaderEpoch: number;
  incarnation: number;
}

/** An appender's latest block, by which a repeat is known. */
export interface LastAppend {
  appender: string;
  serial: number;
  sequence: number;
}

export type Change =
  | { kind: 'fences'; fences: Fences }
  | { kind: 'plan'; plan: Plan }
  | { kind: 'commit'; commit: PackedCommit }
  | { kind: 'segment'; segment: Segment; blob: Blob }
  | { kind: 'artifact'; hash: string; blob: Blob }
  | { kind: 'log'; log: string; incarnation: number; end: number; cursor?: Json | undefined; appends: LastAppend[] }
  | { kind: 'block'; log: string; info: BlockInfo; blob: Blob; cursor?: Json | undefined; append?: LastAppend }
  | { kind: 'trim'; trim: Trim };

export interface BlockLog {
  incarnation: number;
  end: number;
  bytes: number;
  cursor: Json | undefined;
  appends: Map<string, LastAppend>;
  /** By sequence, in rising order. */
  blocks: Map<number, { info: BlockInfo; blob: Blob }>;
}

export function blobsOf(changes: readonly Change[]): Blob[] {
  return changes.filter((change) => 'blob' in change).map(({ blob }) => blob);
}

export class Ledger {
  fences: Fences = { epoch: 0, leaderEpoch: 0, incarnation: 0 };
  plan: Plan | undefined;
  readonly commits: Commit[] = [];
  readonly segments = new Map<string, { segment: Segment; blob: Blob }>();
  readonly artifacts = new Map<string, Blob>();
  readonly logs = new Map<string, BlockLog>();

  static of(changes: Iterable<Change>): Ledger {
    const ledger = new Ledger();
    for (const change of changes) ledger.apply(change);
    return ledger;
  }

  get empty(): boolean {
    return this.commits.length === 0 && !this.plan && this.logs.size === 0;
  }

  /** Returns the blobs that the change leaves unused. */
  apply(change: Change): Blob[] {
    switch (change.kind) {
      case 'fences':
        this.fences = change.fences;
        return [];
      case 'plan':
        this.plan = change.plan;
        return [];
      case 'commit':
        this.commits.push(unpackCommit(change.commit, this.commits.at(-1)));
        this.plan = undefined;
        return [];
      case 'segment':
        this.segments.set(change.segment.name, change);
        return [];
      case 'artifact':
        this.artifacts.set(change.hash, change.blob);
        return [];
      case 'log': {
        const { incarnation, end, cursor } = change;
        const appends = new Map(change.appends.map((append) => [append.appender, append]));
        const earlier = this.logs.get(change.log) ?? { bytes: 0, blocks: new Map() };
        this.logs.set(change.log, { ...earlier, incarnation, end, cursor, appends });
        return [];
      }
      case 'block': {
        const log = this.logs.get(change.log)!;
        log.blocks.set(change.info.sequence, change);
        log.bytes += change.info.bytes;
        log.end = Math.max(log.end, change.info.sequence + 1);
        if (change.cursor !== undefined) log.cursor = change.cursor;
        if (change.append) log.appends.set(change.append.appender, change.append);
        return [];
      }
      case 'trim':
        return this.trim(change.trim);
    }
  }

  /** The fewest changes that make a ledger equal to this one. */
  *snapshot(): Generator<Change> {
    yield { kind: 'fences', fences: this.fences };
    for (const commit of packHistory(this.commits)) yield { kind: 'commit', commit };
    if (this.plan) yield { kind: 'plan', plan: this.plan };
    for (const { segment, blob } of this.segments.values()) yield { kind: 'segment', segment, blob };
    for (const [hash, blob] of this.artifacts) yield { kind: 'artifact', hash, blob };
    for (const [log, { incarnation, end, cursor, appends, blocks }] of this.logs) {
      yield { kind: 'log', log, incarnation, end, cursor, appends: [...appends.values()] };
      for (const { info, blob } of blocks.values()) yield { kind: 'block', log, info, blob };
    }
  }

  blobs(): Blob[] {
    return blobsOf([...this.snapshot()]);
  }

  private trim({ firstBatchId = 0, segmentNames = [], keepArtifacts, firstBlocks = {} }: Trim): Blob[] {
    const unused: Blob[] = [];
    while (this.commits.length > 1 && this.commits[0]!.batchId < firstBatchId) this.commits.shift();
    for (const name of segmentNames) {
      const entry = this.segments.get(name);
      if (entry) unused.push(entry.blob);
      this.segments.delete(name);
    }
    for (const [hash, blob] of keepArtifacts ? this.artifacts : []) {
      if (keepArtifacts?.includes(hash)) continue;
      unused.push(blob);
      this.artifacts.delete(hash);
    }
    for (const [name, first] of Object.entries(firstBlocks)) {
      const log = this.logs.get(name);
      if (!log) continue;
      for (const [sequence, { info, blob }] of log.blocks) {
        if (sequence >= first) break;
        unused.push(blob);
        log.bytes -= info.bytes;
        log.blocks.delete(sequence);
      }
    }
    return unused;
  }
}
