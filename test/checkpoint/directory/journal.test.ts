import { readFileSync, statSync, truncateSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { DirectoryStore } from '../../../checkpoint/directory/directory-store.js';
import { FILLER, parseJournal } from '../../../checkpoint/directory/journal-format.js';
import { JOURNAL } from '../../../checkpoint/directory/layout.js';
import { Syncer } from '../../../checkpoint/directory/syncer.js';
import type { RestoringWriter } from '../../../checkpoint/image.js';
import { scratch } from '../../harness/scratch.js';
import { batchIds, commitBatch, planOf } from '../samples.js';

const disk = vi.hoisted(() => ({
  beforeFrame: (_position: number, _bytes: number): void => undefined,
  beforeSync: (_thread: 'this' | 'another'): void => undefined,
  afterRead: (_bytes: Buffer): void => undefined,
}));

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  return {
    ...fs,
    fdatasyncSync: (): void => disk.beforeSync('this'),
    writevSync(fd: number, pieces: Uint8Array[], position: number): number {
      disk.beforeFrame(position, Buffer.concat(pieces).length);
      return fs.writevSync(fd, pieces, position);
    },
  };
});

vi.mock('node:fs/promises', async (original) => {
  const fs = await original<typeof import('node:fs/promises')>();
  return {
    ...fs,
    open: async (path: string, flags: string): Promise<FileHandle> =>
      Object.assign(await fs.open(path, flags), { datasync: async () => disk.beforeSync('another') }),
    readFile: (path: string): Promise<Buffer> => fs.readFile(path).then((bytes) => (disk.afterRead(bytes), bytes)),
  };
});

beforeEach(() => void (disk.beforeFrame = disk.beforeSync = disk.afterRead = () => undefined));

async function running(): Promise<{ folder: string; path: string; store: DirectoryStore; writer: RestoringWriter }> {
  const folder = scratch();
  const store = new DirectoryStore(folder);
  onTestFinished(() => store.close());
  return { folder, path: join(folder, JOURNAL), store, writer: await store.acquire() };
}

test('R10: a frame is written only over filler that is on the disk, behind frames that are', async () => {
  const { path, store, writer } = await running();
  let synced = readFileSync(path);
  const sizes = new Set<number>();
  disk.beforeSync = () => void (synced = readFileSync(path));
  disk.beforeFrame = (position, bytes) => {
    expect(parseJournal(synced, path).soundBytes).toBe(position);
    expect(synced.subarray(position, position + bytes).equals(Buffer.alloc(bytes, FILLER))).toBe(true);
    sizes.add(synced.length);
  };
  for (let batchId = 1; batchId <= 20; batchId++) {
    await commitBatch(store, writer, batchId, 9000);
    expect(parseJournal(synced, path).ledger.commits.at(-1)!.batchId).toBe(batchId);
    await writer.trim({ firstBatchId: batchId });
  }
  expect(sizes.size).toBeGreaterThan(2);
  expect(sizes.size).toBeLessThan(6);
  await store.close();
  expect(statSync(path).size).toBe(parseJournal(synced, path).soundBytes);
});

test('R10: a torn tail is filler on the disk before the next frame is written over it', async () => {
  const { folder, path, store, writer } = await running();
  await commitBatch(store, writer, 1, 9000);
  await store.close();
  truncateSync(path, statSync(path).size - 5);
  const torn = readFileSync(path);
  const { soundBytes } = parseJournal(torn, path);
  const synced: Buffer[] = [];
  disk.beforeSync = () => void synced.push(readFileSync(path));
  const next = new DirectoryStore(folder);
  await next.acquire();
  await next.close();
  expect(synced[0]!.equals(torn.fill(FILLER, soundBytes))).toBe(true);
});

test.each([
  ['a frame', 10],
  ['filler', 60_000],
])('R10: after a failed sync of %s nothing more is written', async (_, segmentBytes) => {
  const { store, writer } = await running();
  await writer.savePlan(planOf(1));
  disk.beforeSync = () => {
    disk.beforeSync = () => undefined;
    throw Object.assign(new Error('EIO: i/o error'), { code: 'EIO', syscall: 'fdatasync' });
  };
  await expect(commitBatch(store, writer, 1, segmentBytes)).rejects.toMatchObject({ code: 'CHECKPOINT_UNUSABLE' });
  await expect(writer.trim({})).rejects.toMatchObject({ code: 'CHECKPOINT_UNUSABLE' });
});

test('a read that the running job overtakes is made again, and not taken for damage', async () => {
  const { folder, store, writer } = await running();
  const frames: [position: number, bytes: number][] = [];
  disk.beforeFrame = (...frame) => void frames.push(frame);
  for (const batchId of [1, 2, 3]) await commitBatch(store, writer, batchId);
  const overtaken = frames.slice(0, 2);
  disk.afterRead = (bytes) => {
    const [position, size] = overtaken.shift() ?? [0, 0];
    bytes.fill(FILLER, position, position + size);
  };
  expect(await batchIds(new DirectoryStore(folder))).toEqual([1, 2, 3]);
  expect(overtaken).toEqual([]);
});

test('only a quick disk is synced on the calling thread, and other events get their turn first', async () => {
  let [now, syncMs] = [0, 0];
  const syncer = new Syncer(() => now);
  const events: string[] = [];
  disk.beforeSync = (thread) => void (events.push(thread), (now += syncMs));
  const file = { fd: -1, datasync: async () => disk.beforeSync('another') };
  const syncs = async (count: number, eachMs: number): Promise<string[]> => {
    syncMs = eachMs;
    for (let done = 0; done < count; done++) await syncer.sync(file);
    return events.splice(0);
  };
  expect(await syncs(2, 5)).toEqual(['another', 'another']);
  expect((await syncs(20, 0.2)).at(-1)).toBe('this');
  setImmediate(() => events.push('input'));
  expect(await syncs(3, 50)).toEqual(['input', 'this', 'another', 'another']);
});
