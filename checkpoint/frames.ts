// The bytes of a journal and of a savepoint: a preamble, then frames. docs/checkpoints.md describes the layout.
import { crc32 } from 'node:zlib';
import { FORMAT_VERSION } from './records.js';
import { damaged, newerFormat } from './refusals.js';

export const PREAMBLE_BYTES = 16;
export const HEADER_BYTES = 16;
/** Not zero, so that a whole frame never looks like one whose last sectors did not reach the disk. */
const LAST_BYTE = Buffer.of(0x0a);

export type Magic = 'TMILLJNL' | 'TMILLSAV';

export interface FrameHeader {
  textBytes: number;
  dataBytes: number;
  crc: number;
  /** Of the whole frame. */
  frameBytes: number;
}

/** CRC-32, going on from `crc`. */
export function checksum(bytes: Uint8Array, crc = 0): number {
  // For an empty array with no memory behind it, zlib returns 0 in place of `crc`.
  return bytes.length === 0 ? crc : crc32(bytes, crc);
}

function sealed(bytes: Buffer): Buffer {
  bytes.writeUInt32LE(checksum(bytes.subarray(0, 12)), 12);
  return bytes;
}

function isSealed(bytes: Buffer): boolean {
  return bytes.length >= 16 && bytes.readUInt32LE(12) === checksum(bytes.subarray(0, 12));
}

export function preamble(magic: Magic, version = FORMAT_VERSION): Buffer {
  const bytes = Buffer.alloc(PREAMBLE_BYTES);
  bytes.write(magic, 'latin1');
  bytes.writeUInt32LE(version, 8);
  return sealed(bytes);
}

export function checkPreamble(bytes: Buffer, magic: Magic, where: string): void {
  if (!isSealed(bytes) || bytes.toString('latin1', 0, 8) !== magic) throw damaged(where, 'its first bytes are wrong');
  const version = bytes.readUInt32LE(8);
  if (version > FORMAT_VERSION) throw newerFormat(where, version);
}

/** The pieces of one frame, in their order. `data` is not copied. */
export function encodeFrame(json: string, data: readonly Uint8Array[]): Uint8Array[] {
  const body = [Buffer.from(json), ...data, LAST_BYTE];
  let dataBytes = 0;
  let crc = 0;
  for (const piece of data) dataBytes += piece.length;
  for (const piece of body) crc = checksum(piece, crc);
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32LE(body[0]!.length, 0);
  header.writeUInt32LE(dataBytes, 4);
  header.writeUInt32LE(crc, 8);
  return [sealed(header), ...body];
}

/** The header that `bytes` start with, unless it is short or damaged. */
export function decodeHeader(bytes: Buffer): FrameHeader | undefined {
  if (!isSealed(bytes)) return undefined;
  const [textBytes, dataBytes] = [bytes.readUInt32LE(0), bytes.readUInt32LE(4)];
  return { textBytes, dataBytes, crc: bytes.readUInt32LE(8), frameBytes: HEADER_BYTES + textBytes + dataBytes + 1 };
}

/** What a frame holds, unless it is short or damaged. */
export function decodeFrame(header: FrameHeader, frame: Buffer): { json: unknown; data: Buffer } | undefined {
  const body = frame.subarray(HEADER_BYTES);
  if (frame.length !== header.frameBytes || checksum(body) !== header.crc) return undefined;
  try {
    return { json: JSON.parse(body.toString('utf8', 0, header.textBytes)), data: body.subarray(header.textBytes, -1) };
  } catch {
    return undefined;
  }
}
