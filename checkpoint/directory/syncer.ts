import { fdatasyncSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';

const QUICK_MS = 1;
/** The share of the latest sync in the average. One slow sync is enough to leave the quick way for a while. */
const WEIGHT = 1 / 8;

/**
 * Syncs files on the calling thread while the disk is quick, and on another while it is not. Waking another thread, and
 * being woken by it, takes half as long as a quick sync, and whoever waits for an acknowledgement waits for that too.
 */
export class Syncer {
  private averageMs = QUICK_MS;

  constructor(private readonly now: () => number = () => performance.now()) {}

  async sync(file: Pick<FileHandle, 'fd' | 'datasync'>): Promise<void> {
    const quick = this.averageMs < QUICK_MS;
    // Lets other senders' input in, so that it shares the next sync, and keeps a loop of writes from starving the rest.
    if (quick) await setImmediate();
    const startedAt = this.now();
    if (quick) fdatasyncSync(file.fd);
    else await file.datasync();
    this.averageMs += WEIGHT * (this.now() - startedAt - this.averageMs);
  }
}
