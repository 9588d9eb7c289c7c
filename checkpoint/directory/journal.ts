import { writeSync, writevSync } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { replaceFile } from '../durable-files.js';
import { blobsOf, type Change, type Ledger } from '../ledger.js';
import { encodeChanges, encodeSnapshot, FILLER, type ParsedJournal } from './journal-format.js';
import { Syncer } from './syncer.js';

const LEAST_COMPACTED_BYTES = 2 ** 20;
/** Segments and blocks are far quicker to read back than JSON, so this much of them does not count towards that. */
const UNCOUNTED_DATA_BYTES = 7 * 2 ** 20;
const MOST_SPARE_BYTES = 2 ** 20;
/** Linux caches a large write in large pieces, and each later sync then goes through the whole of one. */
const FILLING = Buffer.alloc(16 * 2 ** 10, FILLER);

/** A size with room to grow, which ends with a whole piece of filler. */
const withSpare = (bytes: number): number =>
  Math.ceil((bytes + Math.min(bytes, MOST_SPARE_BYTES)) / FILLING.length) * FILLING.length;

/**
 * The journal's file, open for appending. Calls must not overlap.
 *
 * Frames are written over filler that is already on the disk. Their syncs then change neither the file's size nor its
 * blocks, so the file system has no records of its own to write, which would take as long again.
 */
export class Journal {
  /** Set once it is not known what the disk holds; from then on nothing more is written. */
  private failure: Error | undefined;
  private compactAtBytes = 0;
  /** Of the segments and blocks since the last snapshot. */
  private dataBytes = 0;
  /** The frames and the filler after them. */
  private fileBytes: number;
  private readonly syncer = new Syncer();

  private constructor(
    private readonly path: string,
    private file: FileHandle,
    private bytes: number,
    snapshotBytes: number,
  ) {
    this.fileBytes = bytes;
    this.planCompaction(snapshotBytes);
  }

  /** Writes a journal that holds `ledger`, in place of any other. */
  static async create(path: string, ledger: Ledger): Promise<Journal> {
    await replaceFile(path, encodeSnapshot(ledger));
    const file = await open(path, 'r+');
    const { size } = await file.stat();
    return new Journal(path, file, size, size);
  }

  /** Goes on with a journal, with filler in place of its torn tail. */
  static async resume(path: string, { soundBytes, snapshotBytes }: ParsedJournal): Promise<Journal> {
    const file = await open(path, 'r+');
    const journal = new Journal(path, file, soundBytes, snapshotBytes);
    try {
      // Cutting the tail off zeroes its first page, and a power cut could leave that page before the rest of the tail.
      const { size } = await file.stat();
      if (size > soundBytes) await journal.fill(size, size);
    } catch (error) {
      await file.close();
      throw error;
    }
    return journal;
  }

  get overgrown(): boolean {
    return this.bytes - Math.min(this.dataBytes, UNCOUNTED_DATA_BYTES) > this.compactAtBytes;
  }

  /** Resolves when the changes are on the disk. So only the last frame can ever be torn, which readers rely on. */
  async append(changes: readonly Change[]): Promise<void> {
    if (this.failure) throw this.failure;
    const pieces = encodeChanges(changes);
    const frameBytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
    try {
      // Some filler stays behind the frame, which tells readers that it may be torn.
      const leastBytes = this.bytes + frameBytes + 1;
      if (leastBytes > this.fileBytes) await this.fill(leastBytes, withSpare(leastBytes));
      // Copying a small frame to the page cache takes less time than handing it to another thread.
      for (let done = writevSync(this.file.fd, pieces, this.bytes); done < frameBytes;) {
        done += writeSync(this.file.fd, Buffer.concat(pieces), done, frameBytes - done, this.bytes + done);
      }
    } catch (error) {
      await this.dropFiller().catch((failure: Error) => (this.failure = failure));
      throw error;
    }
    this.bytes += frameBytes;
    for (const blob of blobsOf(changes)) if (!('file' in blob)) this.dataBytes += blob.length;
    await this.syncer.sync(this.file).catch(this.syncFailed);
  }

  /** Starts the file again from a snapshot of `ledger`. If the snapshot cannot be written, the old file stays in use. */
  async rewrite(ledger: Ledger): Promise<void> {
    if (this.failure) throw this.failure;
    const old = this.file;
    try {
      const next = await Journal.create(this.path, ledger);
      [this.file, this.bytes, this.fileBytes] = [next.file, next.bytes, next.bytes];
    } catch (error) {
      const stillOurs = Promise.all([old.stat(), stat(this.path)]).then(([ours, named]) => ours.ino === named.ino);
      if (!(await stillOurs.catch(() => false))) this.failure = error as Error;
      throw error;
    } finally {
      this.planCompaction(this.bytes);
    }
    await old.close();
  }

  async close(): Promise<void> {
    // Filler that stays does no harm.
    await this.dropFiller().catch(() => undefined);
    await this.file.close();
  }

  /** Adds filler up to `wantedBytes`, or to `leastBytes` if the disk has no more room. */
  private async fill(leastBytes: number, wantedBytes: number): Promise<void> {
    try {
      while (this.fileBytes < wantedBytes) {
        const size = Math.min(FILLING.length - (this.fileBytes % FILLING.length), wantedBytes - this.fileBytes);
        this.fileBytes += writeSync(this.file.fd, FILLING, 0, size, this.fileBytes);
      }
    } catch (error) {
      if (this.fileBytes < leastBytes) throw error;
    }
    await this.file.datasync().catch(this.syncFailed);
  }

  private dropFiller(): Promise<void> {
    this.fileBytes = this.bytes;
    return this.file.truncate(this.bytes);
  }

  /** After a failed sync Linux forgets which pages were dirty, so a later one would prove nothing. */
  private readonly syncFailed = (error: Error): never => {
    throw (this.failure = error);
  };

  private planCompaction(snapshotBytes: number): void {
    this.compactAtBytes = 2 * snapshotBytes + LEAST_COMPACTED_BYTES;
    this.dataBytes = 0;
  }
}
