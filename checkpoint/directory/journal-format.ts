// A journal is a snapshot, which ends with a frame of no changes, and then one frame for each call that changed the
// checkpoint. The snapshot appears whole, by a rename, so only a later frame can be torn. While a job runs, or
// after it has crashed, filler follows the last frame.
import {
  checkPreamble,
  decodeFrame,
  decodeHeader,
  encodeFrame,
  HEADER_BYTES,
  preamble,
  PREAMBLE_BYTES,
} from '../frames.js';
import { type BlobFile, type Change, Ledger } from '../ledger.js';
import { damaged } from '../refusals.js';

/** Not zero, since data is often that, and a sector of it must not look like one that was never written. */
export const FILLER = 0xa5;
const SECTOR_BYTES = 512;
const CHANGES_PER_SNAPSHOT_FRAME = 32;

export interface ParsedJournal {
  ledger: Ledger;
  snapshotBytes: number;
  /** Where the last whole frame ends. */
  soundBytes: number;
}

/** The pieces of one frame. A blob that is in the frame's data is written as its length. */
export function encodeChanges(changes: readonly Change[]): Uint8Array[] {
  const data: Uint8Array[] = [];
  const stored = changes.map((change) => {
    if (!('blob' in change) || 'file' in change.blob) return change;
    data.push(change.blob);
    return { ...change, blob: change.blob.length };
  });
  return encodeFrame(JSON.stringify(stored), data);
}

export function* encodeSnapshot(ledger: Ledger): Generator<Buffer> {
  const changes = [...ledger.snapshot()];
  yield preamble('TMILLJNL');
  for (let i = 0; i < changes.length; i += CHANGES_PER_SNAPSHOT_FRAME) {
    yield Buffer.concat(encodeChanges(changes.slice(i, i + CHANGES_PER_SNAPSHOT_FRAME)));
  }
  yield Buffer.concat(encodeChanges([]));
}

/** Applies a frame's changes and returns their number; throws if they are none that a store writes. */
function applyFrame(ledger: Ledger, { json, data }: { json: unknown; data: Buffer }): number {
  if (!Array.isArray(json)) throw new Error('not a list');
  let used = 0;
  for (const change of json as (Change | { blob: number | BlobFile })[]) {
    if ('blob' in change) {
      const { blob } = change;
      // A view would keep the whole journal alive, and take it along to each worker.
      if (typeof blob === 'number')
        Object.assign(change, { blob: new Uint8Array(data.subarray(used, (used += blob))) });
      else if (!/^[\da-f-]+$/.test((blob as BlobFile).file)) throw new Error('not the name of a blob');
    }
    if (!Array.isArray(ledger.apply(change as Change))) throw new Error('an unknown change');
  }
  if (used !== data.length) throw new Error('data of the wrong length');
  return json.length;
}

function frameAt(bytes: Buffer, start: number): { frameBytes?: number; frame?: ReturnType<typeof decodeFrame> } {
  const header = decodeHeader(bytes.subarray(start, start + HEADER_BYTES));
  if (!header) return {};
  const { frameBytes } = header;
  return { frameBytes, frame: decodeFrame(header, bytes.subarray(start, start + frameBytes)) };
}

/** Whether some sector's share of the bytes from `start` to `end` is filler. */
function hasUnwrittenSector(bytes: Buffer, start: number, end: number): boolean {
  for (let from = start; from < end;) {
    const until = Math.min(end, from - (from % SECTOR_BYTES) + SECTOR_BYTES);
    if (bytes.subarray(from, until).every((byte) => byte === FILLER)) return true;
    from = until;
  }
  return false;
}

/** Whether a frame starts anywhere after `start`. Its changes open with a bracket and a brace. */
function hasLaterFrame(bytes: Buffer, start: number): boolean {
  for (let at = start + HEADER_BYTES; (at = bytes.indexOf('[{', at + 1)) >= 0;) {
    if (frameAt(bytes, at - HEADER_BYTES).frameBytes !== undefined) return true;
  }
  return false;
}

/** Whether a crash explains the bad frame at `start`. Its size is not known if its header is bad too. */
function isTorn(bytes: Buffer, start: number, frameBytes: number | undefined): boolean {
  const end = start + (frameBytes ?? HEADER_BYTES);
  if (end > bytes.length) return true;
  // Where a file had just grown, a power cut can leave zeros.
  let blankFrom = bytes.length;
  while (blankFrom > start && (bytes[blankFrom - 1] === FILLER || bytes[blankFrom - 1] === 0)) blankFrom--;
  if (blankFrom === start || Math.ceil(blankFrom / SECTOR_BYTES) * SECTOR_BYTES < end) return true;
  // A frame that ends the file was not written over filler, or the journal has been closed since.
  if (end === bytes.length) return false;
  if (blankFrom < end && bytes[end - 1] === FILLER) return true;
  // Sectors reach the disk in any order. But a frame was whole if another was begun after it.
  const isLast = frameBytes === undefined ? !hasLaterFrame(bytes, start) : blankFrom <= end;
  return isLast && hasUnwrittenSector(bytes, start, end);
}

/** Reads a journal up to a torn tail, if it has one. Any other flaw is an error that names its place. */
export function parseJournal(bytes: Buffer, where: string): ParsedJournal {
  checkPreamble(bytes, 'TMILLJNL', where);
  const ledger = new Ledger();
  let snapshotBytes: number | undefined;
  let start = PREAMBLE_BYTES;
  while (start < bytes.length) {
    const { frameBytes, frame } = frameAt(bytes, start);
    if (frameBytes === undefined || !frame) {
      if (isTorn(bytes, start, frameBytes)) break;
      throw damaged(where, `the frame at byte ${start} of its journal fails its checksum`);
    }
    try {
      if (applyFrame(ledger, frame) === 0) snapshotBytes ??= start + frameBytes;
    } catch {
      throw damaged(where, `the frame at byte ${start} of its journal makes no sense`);
    }
    start += frameBytes;
  }
  if (snapshotBytes === undefined) throw damaged(where, `its journal is cut off at byte ${start}`);
  return { ledger, snapshotBytes, soundBytes: start };
}
