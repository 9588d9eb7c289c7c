import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DirectoryStore } from '../../../checkpoint/directory/directory-store.js';
import { encodeSnapshot, parseJournal } from '../../../checkpoint/directory/journal-format.js';
import { BLOBS, JOURNAL, SET_ASIDE } from '../../../checkpoint/directory/layout.js';
import { preamble } from '../../../checkpoint/frames.js';
import { imageOf } from '../../../checkpoint/images.js';
import { scratch } from '../../harness/scratch.js';
import { batchIds, blockOf, bytesOf, commitBatch, commitOf, wideCommits } from '../samples.js';
import { storeContract } from '../store-contract.js';

const LARGE = 100_000;

function open(folder: string): DirectoryStore {
  const store = new DirectoryStore(folder);
  onTestFinished(() => store.close());
  return store;
}

/** A closed checkpoint with a batch for each segment size. */
async function checkpointOf(...sizes: number[]): Promise<string> {
  const folder = scratch();
  const store = open(folder);
  const writer = await store.acquire();
  for (const [i, size] of sizes.entries()) await commitBatch(store, writer, i + 1, size);
  await store.close();
  return folder;
}

function flipByte(path: string, at: number): void {
  const bytes = readFileSync(path);
  bytes[at]! ^= 1;
  writeFileSync(path, bytes);
}

describe('the contract', () => {
  storeContract(() => {
    const folder = join(scratch(), 'not', 'there', 'yet');
    return () => new DirectoryStore(folder);
  });
});

test('a folder with other files, or a file, is refused and left as it was', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'notes.txt'), 'mine');
  await expect(open(folder).acquire()).rejects.toThrow(/is not a checkpoint.*notes\.txt/);
  await expect(open(folder).load()).rejects.toMatchObject({ code: 'NOT_A_CHECKPOINT' });
  await expect(open(join(folder, 'notes.txt')).acquire()).rejects.toMatchObject({ code: 'NOT_A_CHECKPOINT' });
  expect(readdirSync(folder)).toEqual(['notes.txt']);
});

test('a new volume with lost+found and hidden files counts as empty', async () => {
  const folder = scratch();
  mkdirSync(join(folder, 'lost+found'));
  writeFileSync(join(folder, '.gitkeep'), '');
  expect((await open(folder).acquire()).epoch).toBe(1);
});

test('a newer format is refused and left as it was', async () => {
  const folder = scratch();
  writeFileSync(join(folder, JOURNAL), preamble('TMILLJNL', 2));
  await expect(open(folder).acquire()).rejects.toThrow('has format 2, and this Tidemill reads formats up to 1');
  expect(readdirSync(folder)).toEqual([JOURNAL]);
  expect(readFileSync(join(folder, JOURNAL))).toEqual(preamble('TMILLJNL', 2));
});

test('R5: of runs that start together at most one gets the lock, also on a path too long for a socket', async () => {
  const folder = join(scratch(), 'long'.repeat(40));
  const results = await Promise.allSettled(Array.from({ length: 4 }, () => open(folder).acquire()));
  const refusals = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as Error] : []));
  expect(refusals.length).toBeGreaterThanOrEqual(3);
  for (const refusal of refusals) expect(refusal).toMatchObject({ code: 'CHECKPOINT_LOCKED' });
});

test('R10: after a torn write the last whole commit opens, and the run goes on from it', async () => {
  const folder = await checkpointOf(10, 10, LARGE);
  truncateSync(join(folder, JOURNAL), statSync(join(folder, JOURNAL)).size - 5);
  const store = open(folder);
  await commitBatch(store, await store.acquire(), 3);
  await store.close();
  expect(await batchIds(store)).toEqual([1, 2, 3]);
  expect(await store.getSegment('s3')).toHaveLength(10);
  expect(readdirSync(join(folder, BLOBS))).toEqual([]);
});

test('R10: a changed, shortened or missing file is named', async () => {
  const folder = await checkpointOf(LARGE);
  const where = join(folder, BLOBS, readdirSync(join(folder, BLOBS))[0]!);
  flipByte(where, 777);
  await expect(open(folder).getSegment('s1')).rejects.toMatchObject({ code: 'CHECKPOINT_DAMAGED', where });
  truncateSync(where, 5);
  await expect(open(folder).getSegment('s1')).rejects.toMatchObject({ code: 'CHECKPOINT_DAMAGED', where });
  rmSync(where);
  await expect(open(folder).getSegment('s1')).rejects.toMatchObject({ code: 'CHECKPOINT_MISSING', where });
  rmSync(join(folder, JOURNAL));
  await expect(open(folder).load()).rejects.toThrow('its journal is gone');
});

test('R10: a damaged journal is neither read nor written, but can be set aside', async () => {
  const folder = await checkpointOf(10, LARGE);
  flipByte(join(folder, JOURNAL), 400);
  const before = readFileSync(join(folder, JOURNAL));
  const store = open(folder);
  const writer = await store.acquire();
  await expect(store.load()).rejects.toThrow(/damaged: the frame at byte \d+ of its journal/);
  await expect(writer.trim({})).rejects.toMatchObject({ code: 'CHECKPOINT_DAMAGED' });
  await writer.setAside();
  await commitBatch(store, writer, 1);
  expect(await batchIds(open(folder))).toEqual([1]);
  expect(readFileSync(join(folder, SET_ASIDE, JOURNAL))).toEqual(before);
  expect(readdirSync(join(folder, SET_ASIDE, BLOBS))).toHaveLength(1);
});

test('what is set aside is a checkpoint that can be copied, and a repeat does not replace it', async () => {
  const folder = await checkpointOf(10, LARGE);
  const writer = await open(folder).acquire();
  await writer.setAside();
  await writer.setAside();
  const copy = scratch();
  cpSync(join(folder, SET_ASIDE), copy, { recursive: true });
  expect(await batchIds(open(copy))).toEqual([1, 2]);
  expect(bytesOf(LARGE, 2).equals(await open(copy).getSegment('s2'))).toBe(true);
});

test('C6: the folder stays small however much passes through it, and can be read throughout', async () => {
  const folder = scratch();
  const store = open(folder);
  const writer = await store.acquire();
  let largest = 0;
  for (let batchId = 1; batchId <= 400; batchId++) {
    await commitBatch(store, writer, batchId, batchId % 10 === 0 ? LARGE : 50_000);
    const trimming = writer.trim({ firstBatchId: batchId - 1, segmentNames: [`s${batchId - 2}`] });
    expect((await batchIds(new DirectoryStore(folder))).at(-1)).toBe(batchId);
    await trimming;
    largest = Math.max(largest, statSync(join(folder, JOURNAL)).size);
  }
  await store.close();
  expect(largest).toBeLessThan(10 * 2 ** 20);
  expect(readdirSync(join(folder, BLOBS))).toHaveLength(1);
  expect(bytesOf(50_000, 399).equals(await store.getSegment('s399'))).toBe(true);
});

test('a savepoint beside a running job has the blocks of its commit, though the job has trimmed them since', async () => {
  const folder = scratch();
  const store = open(folder);
  const writer = await store.acquire();
  const incarnation = await writer.openBlockLog('log');
  await store.appendBlock('log', incarnation, blockOf(0));
  const commit = commitOf(1);
  await writer.commit({ ...commit, sources: { log: { ...commit.sources.input!, positions: {} } } }, []);
  const reader = open(folder);
  const stored = await reader.load();
  await writer.trim({ firstBlocks: { log: 1 } });
  const { bytes } = await imageOf(reader, stored, stored.commits[0]!);
  expect(bytesOf(20, 0).equals(await bytes.getBlock('log', 0))).toBe(true);
  await reader.load();
  expect(await reader.listBlocks('log', 0, 9)).toEqual([]);
});

test('S4: the bytes that a commit writes follow the positions that changed, also in a snapshot', async () => {
  const folder = scratch();
  const writer = await open(folder).acquire();
  const commits = wideCommits(1, 50);
  for (const commit of commits) await writer.commit(commit, []);
  await writer.release();
  const journal = readFileSync(join(folder, JOURNAL));
  const snapshot = Buffer.concat([...encodeSnapshot(parseJournal(journal, JOURNAL).ledger)]);
  expect(Math.max(journal.length, snapshot.length)).toBeLessThan(JSON.stringify(commits).length / 10);
  expect(parseJournal(snapshot, JOURNAL).ledger.commits).toEqual(commits);
});
