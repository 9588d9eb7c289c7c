import { CheckpointError, TransientError } from '../../api/errors.js';
import type { RedisConnection, ScriptArgument } from '../../clients/redis/connect.js';
import { checksum } from '../frames.js';
import { conflict, damaged, fenced, missing, newerFormat } from '../refusals.js';
import { keyPrefix, SCRIPT_KEYS } from './keys.js';
import { PUT_CHUNK } from './scripts.js';

/** Redis copies this much in well under a millisecond, so other clients never wait long. */
const CHUNK_BYTES = 512 * 2 ** 10;
const CHUNKS_IN_FLIGHT = 8;

const hex = (crc: number): string => crc.toString(16).padStart(8, '0');

/** JSON behind its checksum. */
export function seal(value: unknown): string {
  const json = JSON.stringify(value);
  return `${hex(checksum(Buffer.from(json)))} ${json}`;
}

/** Bytes as they are stored: a summary of their length and checksum, and at least one chunk. */
export function cut(bytes: Uint8Array): { summary: string; chunks: Buffer[] } {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const length = Math.max(1, Math.ceil(bytes.length / CHUNK_BYTES));
  const chunks = Array.from({ length }, (_, i) => buffer.subarray(i * CHUNK_BYTES, (i + 1) * CHUNK_BYTES));
  return { summary: seal({ bytes: bytes.length, chunks: length, crc: checksum(bytes) }), chunks };
}

/** One job's keys, and the ways to put checked values in and get them out. */
export class Keyspace {
  readonly description: string;
  readonly prefix: string;
  private readonly keys: string[];

  constructor(
    readonly connection: RedisConnection,
    jobName: string,
  ) {
    this.description = `${connection.description}, job "${jobName}"`;
    this.prefix = keyPrefix(jobName);
    this.keys = SCRIPT_KEYS.map((key) => this.prefix + key);
  }

  /** Runs one of scripts.ts, and returns its results or throws its refusal. */
  async run<Results extends unknown[] = []>(
    script: string,
    args: readonly ScriptArgument[],
    moreKeys: readonly string[] = [],
  ): Promise<Results> {
    const reply = await this.connection.script(script, [...this.keys, ...moreKeys], args);
    const [status, ...results] = reply as [string, ...unknown[]];
    if (status === 'ok') return results as Results;
    const where = this.description;
    if (status === 'fenced') throw fenced(where);
    if (status === 'newer') throw newerFormat(where, results[0] as number);
    if (status === 'conflict') throw conflict(where, results[0] as string);
    if (status === 'missing') throw missing(where, results[0] as string);
    if (status === 'held') throw new CheckpointError('a replay needs its history', { code: 'HISTORY_HELD', where });
    if (status === 'emptied') throw missing(where, 'what this run wrote: Redis has lost its data');
    throw new TransientError('Redis lost part of a write while it was under way', { code: 'REDIS_UNAVAILABLE', where });
  }

  unseal<T>(text: string, what: string): T {
    const json = text.slice(9);
    if (text.slice(0, 9) === `${hex(checksum(Buffer.from(json)))} `) return JSON.parse(json) as T;
    throw damaged(this.description, `${what} fails its checksum`);
  }

  /** Stores all chunks but the last, and returns the arguments with which a script finishes the blob. */
  async upload(id: string, bytes: Uint8Array): Promise<ScriptArgument[]> {
    const { summary, chunks } = cut(bytes);
    const last = chunks.pop()!;
    for (let first = 0; first < chunks.length; first += CHUNKS_IN_FLIGHT) {
      const some = chunks.slice(first, first + CHUNKS_IN_FLIGHT);
      await Promise.all(some.map((chunk, i) => this.run(PUT_CHUNK, [id, first + i, chunk])));
    }
    return [id, summary, chunks.length, last];
  }

  async download(id: string, what: string): Promise<Uint8Array> {
    const key = `${this.prefix}blobs`;
    const [text, firstChunk] = await this.connection.call((client) => client.hmgetBuffer(key, id, `${id}#0`));
    if (!text) throw missing(this.description, what);
    const summary = this.unseal<{ bytes: number; chunks: number; crc: number }>(text.toString(), what);
    const chunks = [firstChunk];
    while (chunks.length < summary.chunks) {
      const length = Math.min(CHUNKS_IN_FLIGHT, summary.chunks - chunks.length);
      const fields = Array.from({ length }, (_, i) => `${id}#${chunks.length + i}`);
      chunks.push(
        ...(await this.connection.call((client) => Promise.all(fields.map((f) => client.hgetBuffer(key, f))))),
      );
    }
    if (!chunks.every((chunk): chunk is Buffer => chunk instanceof Buffer))
      throw missing(this.description, `all of ${what}`);
    const bytes = Buffer.concat(chunks);
    if (bytes.length === summary.bytes && checksum(bytes) === summary.crc) return bytes;
    throw damaged(this.description, `${what} fails its checksum`);
  }
}
