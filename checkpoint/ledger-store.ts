import { packCommit, packHistory, unpackHistory } from './commit-deltas.js';
import type { Image, RestorableStore, RestoringWriter } from './image.js';
import {
  appendChanges,
  commitChanges,
  copyOf,
  imageChanges,
  openLogChanges,
  planChanges,
  type Staged,
} from './ledger-rules.js';
import type { Blob, BlockLog, Change, Ledger } from './ledger.js';
import type { BlockInfo, Commit, Segment } from './records.js';
import { fenced, missing } from './refusals.js';
import type { BlockLogStatus, NewBlock, Stored } from './store.js';

/** Where a ledger is kept. Calls of `lock`, `unlock`, `record` and `replace` never overlap. */
export interface Medium {
  readonly description: string;
  readonly durable: boolean;
  /** Takes the right to write, unless this process has it, and gives the epoch that comes next. */
  lock(leaderEpoch: number | undefined): Promise<number>;
  unlock(): Promise<void>;
  /** The ledger, for changing it. Throws unless this process has the right to write. */
  held(): Ledger;
  /** The ledger, for reading. One that was read earlier will do if it is `enough`. */
  view(enough?: (ledger: Ledger) => boolean): Promise<Ledger>;
  /** Stores changes, all or none, and applies them to the ledger. */
  record(changes: readonly Change[]): Promise<void>;
  /** Sets the contents aside, and starts again from `changes` and the present fences. */
  replace(changes: readonly Change[]): Promise<void>;
  keep(bytes: Uint8Array): Promise<Blob>;
  fetch(blob: Blob): Promise<Uint8Array>;
  /** Gives up blobs that were kept and never recorded. */
  discard(blobs: readonly Blob[]): void;
}

/** A store that has all its bookkeeping in one process's memory: the memory store and the directory store. */
export class LedgerStore implements RestorableStore {
  readonly description: string;
  readonly durable: boolean;
  private readonly staged = new Map<string, Staged>();
  private writerEpoch: number | undefined;
  private loaded = false;
  private lastTurn: Promise<unknown> = Promise.resolve();

  constructor(private readonly medium: Medium) {
    this.description = medium.description;
    this.durable = medium.durable;
  }

  acquire(leaderEpoch?: number): Promise<RestoringWriter> {
    return this.inTurn(async () => {
      this.writerEpoch = await this.medium.lock(leaderEpoch);
      return this.writer(this.writerEpoch);
    });
  }

  async load(): Promise<Stored> {
    const { commits, plan, segments } = await this.medium.view();
    this.loaded = true;
    return {
      commits: unpackHistory(copyOf(packHistory(commits))),
      plan: copyOf(plan),
      segments: Array.from(segments.values(), ({ segment }) => segment),
    };
  }

  async listSegments(): Promise<Segment[]> {
    return Array.from((await this.medium.view()).segments.values(), ({ segment }) => segment);
  }

  async putSegment({ name, batchId }: Pick<Segment, 'name' | 'batchId'>, bytes: Uint8Array): Promise<void> {
    const blob = await this.medium.keep(bytes);
    if (this.staged.has(name) || this.medium.held().segments.has(name)) this.medium.discard([blob]);
    else this.staged.set(name, { batchId, blob });
  }

  getSegment(name: string): Promise<Uint8Array> {
    return this.get(`the segment ${name}`, (ledger) => (ledger.segments.get(name) ?? this.staged.get(name))?.blob);
  }

  getArtifact(hash: string): Promise<Uint8Array> {
    return this.get(`the artifact ${hash}`, (ledger) => ledger.artifacts.get(hash));
  }

  async appendBlock(log: string, incarnation: number, block: NewBlock): Promise<number> {
    let sequence = 0;
    await this.recordBytes(block.data, (blob) => {
      const outcome = appendChanges(this.medium.held(), { log, incarnation, block, blob }, this.description);
      sequence = outcome.sequence;
      return outcome.changes;
    });
    return sequence;
  }

  async listBlocks(log: string, from: number, count: number): Promise<BlockInfo[]> {
    const found: BlockInfo[] = [];
    for (const { info } of (await this.logOf(log))?.blocks.values() ?? []) {
      if (found.length >= count) break;
      if (info.sequence >= from) found.push({ ...info });
    }
    return found;
  }

  getBlock(log: string, sequence: number): Promise<Uint8Array> {
    return this.get(`block ${sequence} of "${log}"`, (ledger) => ledger.logs.get(log)?.blocks.get(sequence)?.blob);
  }

  async blockLogStatus(log: string): Promise<BlockLogStatus> {
    const { end = 0, bytes = 0, cursor } = (await this.logOf(log)) ?? {};
    return { end, bytes, cursor: copyOf(cursor) };
  }

  close(): Promise<void> {
    return this.inTurn(() => this.letGo());
  }

  private writer(epoch: number): RestoringWriter {
    const { medium, description, staged } = this;
    let previous: Commit | undefined;
    const check = (): void => {
      if (this.writerEpoch !== epoch) throw fenced(description);
    };
    const guarded = <T>(action: () => Promise<T>): Promise<T> =>
      this.inTurn(() => {
        check();
        return action();
      });
    const replace = (image: Image | undefined): Promise<void> =>
      guarded(() => {
        previous = undefined;
        return this.replace(image);
      });
    return {
      epoch,
      savePlan: (plan) => guarded(() => medium.record(planChanges(medium.held(), plan, description))),
      commit: (commit, segments, nextPlan) =>
        guarded(async () => {
          const packed = packCommit(commit, previous);
          const changes = commitChanges(medium.held(), staged, { commit: packed, segments, nextPlan }, description);
          await medium.record(changes);
          previous = commit;
          for (const change of changes) if (change.kind === 'segment') staged.delete(change.segment.name);
          this.dropStaged(commit.batchId);
        }),
      putArtifact: async (hash, bytes) => {
        check();
        if (medium.held().artifacts.has(hash)) return;
        await this.recordBytes(bytes, (blob) => {
          check();
          return medium.held().artifacts.has(hash) ? [] : [{ kind: 'artifact', hash, blob }];
        });
      },
      trim: (trim) => guarded(() => medium.record([{ kind: 'trim', trim }])),
      setAside: () => replace(undefined),
      restore: replace,
      openBlockLog: (log) =>
        guarded(async () => {
          await medium.record(openLogChanges(medium.held(), log));
          return medium.held().fences.incarnation;
        }),
      release: () => guarded(() => this.letGo()).catch(() => undefined),
    };
  }

  /** Runs changes one at a time, so that each is judged against all that came before it. */
  private inTurn<T>(action: () => Promise<T>): Promise<T> {
    const result = this.lastTurn.then(action);
    this.lastTurn = result.catch(() => undefined);
    return result;
  }

  /** Large bytes are written before their turn, so that they hold no commit up. */
  private async recordBytes(bytes: Uint8Array, decide: (blob: Blob) => Change[]): Promise<void> {
    const blob = await this.medium.keep(bytes);
    await this.inTurn(async () => {
      let changes: Change[] = [];
      try {
        changes = decide(blob);
      } finally {
        if (changes.length === 0) this.medium.discard([blob]);
      }
      await this.medium.record(changes);
    });
  }

  /** Beside a running job, it is the log that goes with the last `load`: the job may have trimmed it since. */
  private async logOf(log: string): Promise<BlockLog | undefined> {
    return (await this.medium.view(() => this.loaded)).logs.get(log);
  }

  private async get(what: string, find: (ledger: Ledger) => Blob | undefined): Promise<Uint8Array> {
    const blob = find(await this.medium.view((ledger) => find(ledger) !== undefined));
    if (!blob) throw missing(this.description, what);
    return this.medium.fetch(blob);
  }

  private async replace(image: Image | undefined): Promise<void> {
    const changes = image ? await imageChanges(image, (bytes) => this.medium.keep(bytes)) : [];
    this.dropStaged(Infinity);
    await this.medium.replace(changes);
  }

  private dropStaged(lastBatchId: number): void {
    for (const [name, { batchId, blob }] of this.staged) {
      if (batchId > lastBatchId) continue;
      this.staged.delete(name);
      this.medium.discard([blob]);
    }
  }

  private async letGo(): Promise<void> {
    this.writerEpoch = undefined;
    this.dropStaged(Infinity);
    await this.medium.unlock();
  }
}

/** The change that gives a ledger its next writer. */
export function takeOver({ fences }: Ledger, leaderEpoch: number | undefined, where: string): Change {
  if (leaderEpoch !== undefined && leaderEpoch < fences.leaderEpoch) throw fenced(where);
  return {
    kind: 'fences',
    fences: { ...fences, epoch: fences.epoch + 1, leaderEpoch: leaderEpoch ?? fences.leaderEpoch },
  };
}
