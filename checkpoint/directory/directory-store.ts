import { mkdir, readFile, rename, rm } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { CheckpointError } from '../../api/errors.js';
import { ifAbsent, replaceFile, syncFolder } from '../durable-files.js';
import { LedgerStore, type Medium, takeOver } from '../ledger-store.js';
import { type Blob, blobsOf, type Change, Ledger } from '../ledger.js';
import { fenced, locked } from '../refusals.js';
import { BlobFolder } from './blob-folder.js';
import { lockFolder, type Unlock } from './folder-lock.js';
import { Journal } from './journal.js';
import { BLOBS, checkFolder, diskError, JOURNAL, readJournal, SET_ASIDE } from './layout.js';

/** Bytes up to this size go into the journal, where they need no sync of their own, and stay in memory. */
const INLINE_BYTES = 64 * 2 ** 10;
const ALL_INLINE_BYTES = 32 * 2 ** 20;

const filesOf = (blobs: readonly Blob[]): string[] => blobs.filter((blob) => 'file' in blob).map(({ file }) => file);
const inlineBytesOf = (blobs: readonly Blob[]): number =>
  blobs.reduce((sum, blob) => sum + ('file' in blob ? 0 : blob.length), 0);

/** The folder while this process has its lock. A damaged checkpoint can be held, so that it can be set aside. */
interface Holding {
  unlock: Unlock;
  ledger: Ledger;
  journal: Journal | CheckpointError;
}

class Directory implements Medium {
  readonly durable = true;
  private readonly folder: string;
  private readonly blobs: BlobFolder;
  private holding: Holding | undefined;
  private lastRead: Ledger | undefined;
  private inlineBytes = 0;

  constructor(readonly description: string) {
    this.folder = resolve(description);
    this.blobs = new BlobFolder(join(this.folder, BLOBS));
  }

  lock(leaderEpoch: number | undefined): Promise<number> {
    return this.onDisk(async () => {
      const { ledger, journal } = (this.holding ??= await this.hold());
      const change = takeOver(ledger, leaderEpoch, this.description);
      if (journal instanceof Journal) await journal.append([change]);
      ledger.apply(change);
      return ledger.fences.epoch;
    });
  }

  async unlock(): Promise<void> {
    const { holding } = this;
    this.holding = this.lastRead = undefined;
    await this.blobs.settled();
    try {
      if (holding?.journal instanceof Journal) await holding.journal.close();
    } finally {
      await holding?.unlock();
    }
  }

  held(): Ledger {
    return this.sound().ledger;
  }

  async view(enough?: (ledger: Ledger) => boolean): Promise<Ledger> {
    if (this.holding) return this.held();
    if (this.lastRead && enough?.(this.lastRead)) return this.lastRead;
    const parsed = await this.onDisk(() => readJournal(this.folder));
    return (this.lastRead = parsed?.ledger ?? new Ledger());
  }

  record(changes: readonly Change[]): Promise<void> {
    return this.onDisk(async () => {
      const { ledger, journal } = this.sound();
      if (changes.length === 0) return;
      const files = filesOf(blobsOf(changes));
      if (files.length > 0) await this.blobs.makeDurable(files);
      await journal.append(changes);
      for (const change of changes) {
        const unused = ledger.apply(change);
        if (unused.length > 0) this.discard(unused);
      }
      // The changes are stored whether or not there is room for a snapshot.
      if (journal.overgrown) await journal.rewrite(ledger).catch(() => undefined);
    });
  }

  replace(changes: readonly Change[]): Promise<void> {
    return this.onDisk(async () => {
      const holding = this.holding!;
      const ledger = Ledger.of([{ kind: 'fences', fences: holding.ledger.fences }, ...changes]);
      const files = filesOf(ledger.blobs());
      if (files.length > 0) await this.blobs.makeDurable(files);
      const oldFiles = await this.blobs.others(files);
      if (!(holding.journal instanceof Journal && holding.ledger.empty)) await this.copyAside(oldFiles);
      if (holding.journal instanceof Journal) await holding.journal.rewrite(ledger);
      else holding.journal = await Journal.create(join(this.folder, JOURNAL), ledger);
      holding.ledger = ledger;
      this.inlineBytes = inlineBytesOf(ledger.blobs());
      this.blobs.remove(oldFiles);
    });
  }

  async keep(bytes: Uint8Array): Promise<Blob> {
    if (!this.holding) throw fenced(this.description);
    if (bytes.length > INLINE_BYTES || this.inlineBytes + bytes.length > ALL_INLINE_BYTES) {
      return this.onDisk(() => this.blobs.write(bytes));
    }
    this.inlineBytes += bytes.length;
    // A view would keep the whole of its buffer alive.
    return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
  }

  async fetch(blob: Blob): Promise<Uint8Array> {
    return 'file' in blob ? this.onDisk(() => this.blobs.read(blob)) : blob;
  }

  discard(blobs: readonly Blob[]): void {
    this.inlineBytes -= inlineBytesOf(blobs);
    this.blobs.remove(filesOf(blobs));
  }

  private sound(): { ledger: Ledger; journal: Journal } {
    if (!this.holding) throw fenced(this.description);
    const { ledger, journal } = this.holding;
    if (journal instanceof CheckpointError) throw journal;
    return { ledger, journal };
  }

  private async hold(): Promise<Holding> {
    await checkFolder(this.folder);
    if (await mkdir(this.folder, { recursive: true })) await syncFolder(dirname(this.folder));
    const unlock = await lockFolder(this.folder);
    if (!unlock) throw locked(this.description);
    try {
      const parsed = await readJournal(this.folder);
      const ledger = parsed?.ledger ?? new Ledger();
      const path = join(this.folder, JOURNAL);
      const journal = await (parsed ? Journal.resume(path, parsed) : Journal.create(path, ledger));
      this.blobs.remove(await this.blobs.others(filesOf(ledger.blobs())));
      this.inlineBytes = inlineBytesOf(ledger.blobs());
      return { unlock, ledger, journal };
    } catch (error) {
      if (error instanceof CheckpointError && error.code === 'CHECKPOINT_DAMAGED') {
        return { unlock, ledger: new Ledger(), journal: error };
      }
      await unlock();
      throw error;
    }
  }

  /** Leaves a copy that is a checkpoint in its own right. */
  private async copyAside(files: readonly string[]): Promise<void> {
    const aside = join(this.folder, SET_ASIDE);
    const passing = `${aside}.new`;
    await rm(passing, { recursive: true, force: true });
    await this.blobs.shareWith(join(passing, BLOBS), files);
    const journal = await readFile(join(this.folder, JOURNAL)).catch(ifAbsent);
    if (journal) await replaceFile(join(passing, JOURNAL), [journal]);
    await rm(aside, { recursive: true, force: true });
    await rename(passing, aside);
    await syncFolder(this.folder);
  }

  private async onDisk<T>(action: () => Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (error) {
      throw diskError(error, this.description);
    }
  }
}

/** A checkpoint in a folder, which is made when it is first acquired. Only the instance that has acquired it writes. */
export class DirectoryStore extends LedgerStore {
  constructor(folder: string) {
    super(new Directory(folder));
  }
}
