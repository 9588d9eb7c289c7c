import { randomUUID } from 'node:crypto';
import type { Json, Log } from '../../api/context.js';
import { connectRedis, type RedisConnection, type ScriptArgument } from '../../clients/redis/connect.js';
import { warnIfForgetful } from '../../clients/redis/durability.js';
import { packCommit, type PackedCommit, unpackHistory } from '../commit-deltas.js';
import type { Image, RestorableStore, RestoringWriter } from '../image.js';
import type { BlockInfo, Commit, Plan, Segment } from '../records.js';
import { damaged, missing } from '../refusals.js';
import type { BlockLogStatus, NewBlock, Stored } from '../store.js';
import { artifactBlob, segmentBlob } from './keys.js';
import { Keyspace, seal } from './keyspace.js';
import { keepLease, takeLease } from './lease.js';
import { restore } from './restore.js';
import * as scripts from './scripts.js';

/** A packed commit needs those before it, back to a whole one, so a trim leaves fewer than this many too many. */
const WHOLE_COMMIT_EVERY = 128;

type Loaded = [head: (string | null)[], segments: string[], commits: string[]];

const planArguments = (plan: Plan | undefined): ScriptArgument[] =>
  plan ? [plan.batchId, plan.hash, seal(plan)] : ['', '', ''];

/** One job's checkpoint in Redis. Any number of processes may have an instance, and each may stage and append. */
export class RedisStore implements RestorableStore {
  readonly description: string;
  readonly durable = true;
  private readonly keyspace: Keyspace;
  private lastWriter: RestoringWriter | undefined;

  /** Does no I/O. `close` leaves the connection open unless the store `ownsConnection`. */
  constructor(
    private readonly connection: RedisConnection,
    jobName: string,
    private readonly ownsConnection = false,
  ) {
    this.keyspace = new Keyspace(connection, jobName);
    this.description = this.keyspace.description;
  }

  async acquire(leaderEpoch?: number): Promise<RestoringWriter> {
    const { keyspace } = this;
    const token = randomUUID();
    const epoch = await takeLease(keyspace, token, leaderEpoch);
    const released = new AbortController();
    void keepLease(keyspace, token, released.signal);
    const write = async (script: string, args: ScriptArgument[]): Promise<void> => {
      await keyspace.run(script, [token, ...args]);
    };
    let previous: Commit | undefined;
    const replace = (image: Image | undefined): Promise<void> => {
      previous = undefined;
      return restore(keyspace, token, image);
    };
    return (this.lastWriter = {
      epoch,
      savePlan: (plan) => write(scripts.PLAN, planArguments(plan)),
      async commit(commit, segments, nextPlan) {
        const { runId, batchId, plan } = commit;
        const packed = packCommit(commit, batchId % WHOLE_COMMIT_EVERY === 0 ? undefined : previous);
        await write(scripts.COMMIT, [
          ...[runId, batchId, plan?.hash ?? '', packed.removed ? `${batchId}+` : batchId, seal(packed)],
          ...planArguments(nextPlan),
          ...segments.flatMap((segment) => [segment.name, seal(segment)]),
        ]);
        previous = commit;
      },
      putArtifact: async (hash, bytes) =>
        write(scripts.PUT_ARTIFACT, [hash, ...(await keyspace.upload(artifactBlob(hash), bytes))]),
      trim: (trim) => write(scripts.TRIM, [JSON.stringify(trim)]),
      setAside: () => replace(undefined),
      restore: replace,
      openBlockLog: async (log) => (await keyspace.run<[number]>(scripts.OPEN_LOG, [token, log]))[0],
      async release() {
        if (released.signal.aborted) return;
        released.abort();
        await write(scripts.RELEASE, []).catch(() => undefined);
      },
    });
  }

  /** Has trims of history refused with `HISTORY_HELD`, until a restore, a call of the result, or the end of `forMs`. */
  async holdHistory(forMs: number): Promise<() => Promise<void>> {
    const id = randomUUID();
    await this.keyspace.run(scripts.HOLD, [id, forMs]);
    return async () => void (await this.connection.call((client) => client.zrem(`${this.keyspace.prefix}holds`, id)));
  }

  async load(): Promise<Stored> {
    const loaded = await this.keyspace.run<Loaded>(scripts.LOAD, []);
    const [[first, last, , plan, base], , texts] = loaded;
    const commits = texts.map((text) => this.keyspace.unseal<PackedCommit>(text, 'a commit'));
    commits.sort((a, b) => a.batchId - b.batchId);
    const expected = last ? Number(last) - Number(base) + 1 : 0;
    if (commits.length !== expected) throw this.incomplete(commits.length, expected, 'commits');
    return {
      commits: unpackHistory(commits).filter(({ batchId }) => batchId >= Number(first)),
      plan: plan ? this.keyspace.unseal<Plan>(plan, 'the plan') : undefined,
      segments: this.segmentsOf(loaded),
    };
  }

  async listSegments(): Promise<Segment[]> {
    return this.segmentsOf(await this.keyspace.run<Loaded>(scripts.LOAD, ['segments']));
  }

  async putSegment({ name, batchId }: Pick<Segment, 'name' | 'batchId'>, bytes: Uint8Array): Promise<void> {
    const blob = await this.keyspace.upload(segmentBlob(name), bytes);
    await this.keyspace.run(scripts.PUT_SEGMENT, [name, batchId, ...blob]);
  }

  getSegment(name: string): Promise<Uint8Array> {
    return this.keyspace.download(segmentBlob(name), `the segment ${name}`);
  }

  getArtifact(hash: string): Promise<Uint8Array> {
    return this.keyspace.download(artifactBlob(hash), `the artifact ${hash}`);
  }

  async appendBlock(log: string, incarnation: number, block: NewBlock): Promise<number> {
    const { appender, serial, records, holder, data, cursor } = block;
    const [sequence] = await this.keyspace.run<[number]>(scripts.APPEND_BLOCK, [
      ...[log, incarnation, appender, serial, data.length, seal({ records, holder })],
      cursor === undefined ? '' : seal(cursor),
      ...(await this.keyspace.upload(`b:${randomUUID()}`, data)),
    ]);
    return sequence;
  }

  async listBlocks(log: string, from: number, count: number): Promise<BlockInfo[]> {
    const args = [log, from, Math.min(count, 2 ** 31)];
    const [first, entries] = await this.keyspace.run<[number, (string | null)[]]>(scripts.LIST_BLOCKS, args);
    return entries.map((entry, i) => this.blockOf(log, first + i, entry).info);
  }

  async getBlock(log: string, sequence: number): Promise<Uint8Array> {
    const key = `${this.keyspace.prefix}blocks`;
    const entry = await this.connection.call((client) => client.hget(key, `${sequence}:${log}`));
    return this.keyspace.download(this.blockOf(log, sequence, entry).id, `block ${sequence} of "${log}"`);
  }

  async blockLogStatus(log: string): Promise<BlockLogStatus> {
    const fields = [`end:${log}`, `bytes:${log}`, `cursor:${log}`];
    const key = `${this.keyspace.prefix}logs`;
    const [end, bytes, cursor] = await this.connection.call((client) => client.hmget(key, ...fields));
    return {
      end: Number(end),
      bytes: Number(bytes),
      cursor: cursor ? this.keyspace.unseal<Json>(cursor, `the cursor of "${log}"`) : undefined,
    };
  }

  async close(): Promise<void> {
    await this.lastWriter?.release();
    if (this.ownsConnection) this.connection.close();
  }

  private segmentsOf([[, , count], texts]: Loaded): Segment[] {
    if (texts.length !== Number(count)) throw this.incomplete(texts.length, Number(count), 'segments');
    return texts
      .map((text) => ({ rank: parseInt(text), sealed: text.slice(text.indexOf(' ') + 1) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ sealed }) => this.keyspace.unseal<Segment>(sealed, 'the record of a segment'));
  }

  private blockOf(log: string, sequence: number, entry: string | null): { id: string; info: BlockInfo } {
    const what = `block ${sequence} of "${log}"`;
    if (entry === null) throw missing(this.description, what);
    const [, bytes, id = '', sealed = ''] = /^(\d+) (\S+) (.*)$/s.exec(entry) ?? [];
    const rest = this.keyspace.unseal<Pick<BlockInfo, 'records' | 'holder'>>(sealed, what);
    return { id, info: { sequence, bytes: Number(bytes), ...rest } };
  }

  private incomplete(found: number, expected: number, what: string): Error {
    return damaged(this.description, `it has ${found} ${what} in place of ${expected}; a key was deleted or evicted`);
  }
}

/** A store on a connection of its own. Warns of server settings that can lose data. */
export async function openRedisStore(url: string, jobName: string, log: Log): Promise<RedisStore> {
  const connection = await connectRedis(url);
  await warnIfForgetful(connection, log);
  return new RedisStore(connection, jobName, true);
}
