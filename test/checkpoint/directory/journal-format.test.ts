import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CheckpointError } from '../../../api/errors.js';
import { encodeChanges, encodeSnapshot, FILLER, parseJournal } from '../../../checkpoint/directory/journal-format.js';
import { encodeFrame } from '../../../checkpoint/frames.js';
import { type Change, Ledger } from '../../../checkpoint/ledger.js';
import { bytesOf, commitOf, segmentOf } from '../samples.js';

const batch = (batchId: number): Change[] => [
  // Trailing zeros, which must not be taken for sectors that were never written.
  { kind: 'segment', segment: segmentOf(`s${batchId}`, batchId), blob: Buffer.concat([bytesOf(9), Buffer.alloc(600)]) },
  { kind: 'commit', commit: commitOf(batchId) },
];
const snapshot = Buffer.concat([...encodeSnapshot(Ledger.of(batch(1)))]);
const frames = [2, 3].map((batchId) => Buffer.concat(encodeChanges(batch(batchId))));
const journal = Buffer.concat([snapshot, ...frames]);
const lastFrameAt = journal.length - frames[1]!.length;
const SECTOR = 512;
const withFiller = (bytes: Buffer): Buffer => Buffer.concat([bytes, Buffer.alloc(2 * SECTOR, FILLER)]);

/** The number of commits, or the error's code. */
function outcome(bytes: Buffer): number | string {
  try {
    const { ledger } = parseJournal(bytes, 'journal');
    const expected = Ledger.of(ledger.commits.flatMap((_, i) => batch(i + 1)));
    const text = (one: Ledger): Buffer => Buffer.concat([...encodeSnapshot(one)]);
    return text(ledger).equals(text(expected)) ? ledger.commits.length : 'wrong data';
  } catch (error) {
    if (error instanceof CheckpointError) return error.code;
    throw error;
  }
}

test('R10: a journal cut at any byte gives its whole commits, unless the cut is in the snapshot', () => {
  const lengths = Array.from({ length: journal.length + 1 }, (_, length) => length);
  const expected = (length: number): number | string =>
    length < snapshot.length ? 'CHECKPOINT_DAMAGED' : length < lastFrameAt ? 1 : length < journal.length ? 2 : 3;
  expect(lengths.map((length) => outcome(journal.subarray(0, length)))).toEqual(lengths.map(expected));
});

test('R10: last sectors that never reached the disk are a torn write', () => {
  for (const from of [lastFrameAt, Math.ceil(lastFrameAt / 512) * 512]) {
    expect(outcome(Buffer.from(journal).fill(0, from))).toBe(2);
  }
  expect(outcome(Buffer.concat([journal, Buffer.alloc(4096)]))).toBe(3);
});

test('R10: whichever sectors of the last frame reached the disk, the commit before it opens', () => {
  for (let padding = 0; padding < SECTOR; padding++) {
    // A frame that changes nothing moves the last one across every place in a sector.
    const before = Buffer.concat([snapshot, frames[0]!, ...encodeFrame(`[${' '.repeat(padding)}]`, [])]);
    const whole = withFiller(Buffer.concat([before, frames[1]!]));
    const [first, end] = [Math.floor(before.length / SECTOR), Math.ceil((before.length + frames[1]!.length) / SECTOR)];
    for (let lost = 1; lost < 2 ** (end - first); lost++) {
      const torn = Buffer.from(whole);
      for (let sector = first; sector < end; sector++) {
        if (lost & (1 << (sector - first)))
          torn.fill(FILLER, Math.max(before.length, sector * SECTOR), (sector + 1) * SECTOR);
      }
      expect(outcome(torn), `padding ${padding}, lost ${lost.toString(2)}`).toBe(2);
    }
  }
});

test('a frame that is still being copied over the filler is left out', () => {
  const outcomes = Array.from(frames[1]!, (_, copied) =>
    outcome(withFiller(journal).fill(FILLER, lastFrameAt + copied)),
  );
  expect(new Set(outcomes)).toEqual(new Set([2]));
});

test('R10: filler of which only some sectors reached the disk is passed over', () => {
  const [filler, zeros] = [Buffer.alloc(SECTOR, FILLER), Buffer.alloc(SECTOR)];
  expect(outcome(Buffer.concat([journal, filler, zeros, filler]))).toBe(3);
  expect(outcome(Buffer.concat([journal, zeros, filler, zeros]))).toBe(3);
});

test('R10: a sector that is lost from an earlier frame is damage', () => {
  for (const blank of [FILLER, 0]) {
    for (let from = snapshot.length; from < lastFrameAt; from += SECTOR - (from % SECTOR)) {
      const until = Math.min(lastFrameAt, from - (from % SECTOR) + SECTOR);
      if (journal.subarray(from, until).every((byte) => byte === blank)) continue;
      expect(outcome(withFiller(journal).fill(blank, from, until))).toBe('CHECKPOINT_DAMAGED');
    }
  }
});

test.each([
  ['closed', journal],
  ['open', withFiller(journal)],
])('R10: one flipped bit anywhere in a journal that is %s is damage, also in the last commit', (_, bytes) => {
  const outcomes = Array.from(journal, (byte, at) =>
    outcome(Buffer.from(bytes).fill(byte ^ (1 << (at % 8)), at, at + 1)),
  );
  expect(new Set(outcomes)).toEqual(new Set(['CHECKPOINT_DAMAGED']));
});

test('a journal with random bytes put in, taken out or overwritten gives true commits or a clear error', () => {
  const edits = fc.tuple(fc.nat(journal.length), fc.nat(80), fc.uint8Array({ maxLength: 80 }));
  const property = fc.property(edits, ([at, removed, added]) => {
    const edited = Buffer.concat([journal.subarray(0, at), added, journal.subarray(at + removed)]);
    expect([1, 2, 3, 'CHECKPOINT_DAMAGED']).toContain(outcome(edited));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('a frame with a right checksum and senseless contents is damage', () => {
  const escaping = [{ kind: 'artifact', hash: 'a', blob: { file: '../elsewhere', bytes: 1, crc: 0 } }];
  const overlong = [{ kind: 'artifact', hash: 'a', blob: 2 ** 40 }];
  const values = fc.jsonValue().filter((value) => JSON.stringify(value) !== '[]');
  const property = fc.property(fc.oneof(values, fc.constantFrom<unknown>(escaping, overlong)), (value) => {
    expect(outcome(Buffer.concat([journal, ...encodeFrame(JSON.stringify(value), [])]))).toBe('CHECKPOINT_DAMAGED');
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('R10: in a closed journal, damage to a last frame whose data looks like filler is still damage', () => {
  const last = Buffer.concat(encodeChanges([{ kind: 'artifact', hash: 'a', blob: Buffer.alloc(2 * SECTOR, FILLER) }]));
  last[20]! ^= 1;
  expect(outcome(Buffer.concat([journal, last]))).toBe('CHECKPOINT_DAMAGED');
});

test('a blob that is read back does not hold on to the journal', () => {
  for (const blob of parseJournal(journal, 'journal').ledger.blobs())
    expect(blob).toHaveProperty('buffer.byteLength', 609);
});
