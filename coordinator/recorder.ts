import { sleep } from '../actors/clock.js';
import { CheckpointError, messageOf, TransientError } from '../api/errors.js';
import { nodesOf } from '../api/graph.js';
import { blockPositionOf } from '../checkpoint/block-parts.js';
import type { Commit, Plan, Segment } from '../checkpoint/records.js';
import type { CheckpointWriter, Stored, Trim } from '../checkpoint/store.js';
import type { DriverOptions } from './driver-contract.js';
import { Retainer } from './retainer.js';
import { afterFailure, NO_SETBACKS } from './retry-policy.js';

/** Calls `action` until it gets past an outage. Only for what is safe to repeat. */
export async function throughOutages<T>(
  options: Pick<DriverOptions, 'clock' | 'settings' | 'random' | 'log'>,
  signal: AbortSignal,
  action: () => Promise<T>,
): Promise<T> {
  const { clock, settings, random, log } = options;
  for (let setbacks = NO_SETBACKS; ; signal.throwIfAborted()) {
    try {
      return await action();
    } catch (error) {
      const retry = error instanceof TransientError && afterFailure(setbacks, error, clock.elapsed(), settings, random);
      if (!retry) throw error;
      log.warn(`trying again: ${messageOf(error)}`);
      setbacks = retry.setbacks;
      await sleep(clock, Math.min(retry.waitMs, 1000), signal);
    }
  }
}

/** The driver's writes to the checkpoint. A write whose reply is lost may have been applied, so it is sent again as it was. */
export class Recorder {
  private readonly retainer: Retainer;
  private readonly trimmedBlocks = new Map<string, number>();
  private trimming = Promise.resolve();
  private trims = 0;

  constructor(
    private readonly options: DriverOptions,
    readonly writer: CheckpointWriter,
    stored: Stored,
    /** The artifacts that the plans found in the checkpoint need. They stay for the whole run. */
    private readonly inherited: readonly string[],
    private readonly signal: AbortSignal,
  ) {
    // History is for replays, which need a checkpoint to start from.
    const retention = options.store.durable ? options.settings : { ...options.settings, retainBatches: 1 };
    this.retainer = new Retainer(retention, stored.commits, stored.segments);
    for (const { source, step } of nodesOf(options.graph, 'source'))
      if (source.kind === 'receiver') this.trimmedBlocks.set(step.id, 0);
  }

  savePlan(plan: Plan): Promise<void> {
    return this.persist(() => this.writer.savePlan(plan));
  }

  async commit(commit: Commit, segments: readonly Segment[], nextPlan?: Plan): Promise<void> {
    await this.persist(() => this.writer.commit(commit, segments, nextPlan));
    this.retainer.add(commit, segments);
    this.tidy(commit);
  }

  /** Trims what is due as of a commit. Also called now and then, since a full log may keep the next commit from coming. */
  tidy(commit: Commit): void {
    if (this.trims === 0) this.trim(commit, false);
  }

  /** Stores a table's new contents. `inUse` are the other tables' and those of plans that may yet be committed. */
  async saveTable(hash: string, bytes: Uint8Array, inUse: readonly string[]): Promise<void> {
    const keepArtifacts = [...new Set([hash, ...inUse, ...this.inherited, ...this.retainer.artifacts])];
    // The commits that go with the artifacts go first, so that none is left without its tables.
    await this.trimming;
    const trim = this.retainer.takeTrim(true);
    await this.persist(() => this.writer.trim({ ...trim, keepArtifacts })).catch((error: unknown) => {
      if (!(error instanceof CheckpointError) || error.code !== 'HISTORY_HELD') throw error;
      if (trim) this.retainer.retry(trim);
    });
    await this.persist(() => this.writer.putArtifact(hash, bytes));
  }

  /** Trims what is left. */
  async close(last: Commit | undefined): Promise<void> {
    await this.trimming;
    if (last) this.trim(last, true);
    await this.trimming;
  }

  private persist(write: () => Promise<void>): Promise<void> {
    return throughOutages(this.options, this.signal, write);
  }

  /** Only after a commit, and off the batch's path. */
  private trim(commit: Commit, now: boolean): void {
    const firstBlocks: Record<string, number> = {};
    for (const [id, trimmed] of this.trimmedBlocks) {
      const [sequence] = blockPositionOf(commit.sources[id]!.positions);
      if (sequence > trimmed) firstBlocks[id] = sequence;
    }
    const hasBlocks = Object.keys(firstBlocks).length > 0;
    const history = this.retainer.takeTrim(now || hasBlocks);
    if (!history && !hasBlocks) return;
    const trim: Trim = { ...history, firstBlocks };
    this.trims++;
    this.trimming = this.writer
      .trim(trim)
      .then(() => Object.entries(firstBlocks).forEach(([id, sequence]) => this.trimmedBlocks.set(id, sequence)))
      .catch((error: unknown) => {
        this.retainer.retry(trim);
        this.options.log.debug(`the checkpoint was not trimmed: ${messageOf(error)}`);
      })
      .finally(() => this.trims--);
  }
}
