import { liveSegments } from '../checkpoint/live-segments.js';
import type { Segment } from '../checkpoint/records.js';
import type { CheckpointStore } from '../checkpoint/store.js';
import type { StoredPiece, StoreRequest } from './worker-messages.js';

const READS_AT_ONCE = 16;
const BLOCK_BYTES_PER_REPLY = 2 ** 20;
/** Other executors must have read the blocks that lie further behind. */
const BLOCKS_KEPT_BEHIND = 1024;
const MOST_CACHED_BLOCK_BYTES = 64 * 2 ** 20;

const whole = (data: Uint8Array): StoredPiece => ({ data, batchId: 0, scope: 0, groups: [], snapshots: [] });

/** Answers workers' requests from the store, or from the blocks that this executor has just received. */
export class StoreReader {
  /** By log and sequence. */
  private readonly blocks = new Map<string, Map<number, Uint8Array>>();
  private blockBytes = 0;
  private listing: { attemptId: string; segments: Promise<Segment[]> } | undefined;

  constructor(private readonly store: CheckpointStore) {}

  remember(log: string, sequence: number, data: Uint8Array): void {
    // The oldest are read first, so when it is full the newest are the ones to leave out.
    if (this.blockBytes + data.length > MOST_CACHED_BLOCK_BYTES) return;
    this.blocks.set(log, (this.blocks.get(log) ?? new Map<number, Uint8Array>()).set(sequence, data));
    this.blockBytes += data.length;
  }

  async read(wanted: StoreRequest): Promise<StoredPiece[]> {
    switch (wanted.kind) {
      case 'artifact':
        return [whole(await this.store.getArtifact(wanted.hash))];
      case 'blocks':
        return this.readBlocks(wanted);
      case 'state':
        return this.readState(wanted);
    }
  }

  private async readBlocks({ log, sequences }: StoreRequest & { kind: 'blocks' }): Promise<StoredPiece[]> {
    this.forgetBefore(log, sequences[0]! - BLOCKS_KEPT_BEHIND);
    const pieces: StoredPiece[] = [];
    let bytes = 0;
    for (const sequence of sequences) {
      const data = this.takeBlock(log, sequence) ?? (await this.store.getBlock(log, sequence));
      pieces.push(whole(data));
      if ((bytes += data.length) >= BLOCK_BYTES_PER_REPLY) break;
    }
    return pieces;
  }

  private takeBlock(log: string, sequence: number): Uint8Array | undefined {
    const cached = this.blocks.get(log);
    const data = cached?.get(sequence);
    cached?.delete(sequence);
    this.blockBytes -= data?.length ?? 0;
    return data;
  }

  private forgetBefore(log: string, first: number): void {
    for (const sequence of this.blocks.get(log)?.keys() ?? []) {
      if (sequence >= first) break;
      this.takeBlock(log, sequence);
    }
  }

  private async readState({
    attemptId,
    batchId,
    base,
    firstGroup,
    endGroup,
  }: StoreRequest & { kind: 'state' }): Promise<StoredPiece[]> {
    if (this.listing?.attemptId !== attemptId) this.listing = { attemptId, segments: this.store.listSegments() };
    const live = liveSegments({ batchId: batchId - 1, steps: { [base.stepId]: base } }, await this.listing.segments)
      .map(({ segment, groups }) => ({
        segment,
        groups: groups.filter((group) => group >= firstGroup && group < endGroup),
      }))
      .filter(({ groups }) => groups.length > 0);
    const pieces: StoredPiece[] = [];
    for (let first = 0; first < live.length; first += READS_AT_ONCE) {
      const reads = live
        .slice(first, first + READS_AT_ONCE)
        .map(async ({ segment: { name, batchId, scope, snapshots }, groups }) => ({
          data: await this.store.getSegment(name),
          batchId,
          scope,
          groups,
          snapshots,
        }));
      pieces.push(...(await Promise.all(reads)));
    }
    return pieces;
  }
}
