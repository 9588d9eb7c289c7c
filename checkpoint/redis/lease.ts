// The lease only decides whether a second run is refused or takes over. Safety rests on the writer's token alone.
import { setTimeout as delay } from 'node:timers/promises';
import { TransientError } from '../../api/errors.js';
import { mastersOf } from '../../clients/redis/client-options.js';
import type { RedisConnection } from '../../clients/redis/connect.js';
import { locked } from '../refusals.js';
import type { Keyspace } from './keyspace.js';
import { ACQUIRE, RENEW } from './scripts.js';

const RENEW_EVERY_MS = 1000;
const POLL_MS = 100;

/** Whether Redis shows that no connection has this name, as it does at once for a process that was killed. */
async function isGone(connection: RedisConnection, name: string): Promise<boolean> {
  const lists = await connection.call((client) =>
    Promise.all(mastersOf(client).map((server) => server.call('CLIENT', 'LIST', 'TYPE', 'normal').catch(() => ''))),
  );
  const isListed = (one: string): boolean => lists.some((list) => String(list).includes(` name=${one} `));
  // Where CLIENT is forbidden our own name is not there either, and the lease has to run out.
  return isListed(connection.name) && !isListed(name);
}

/** A script's result; or, if it has done nothing because of a lease, whose that is and when it ends. */
type Attempt = [result: number, writer?: string, client?: string, lease?: string];

/** Repeats `attempt` and watches an earlier writer, until that one renews its lease, which is a refusal, or has gone. */
export async function whenFree(keyspace: Keyspace, attempt: (deadWriter: string) => Promise<Attempt>): Promise<number> {
  let deadWriter = '';
  let firstLease: string | undefined;
  for (;;) {
    const [result, writer, client = '', lease] = await attempt(deadWriter);
    if (writer === undefined) return result;
    if (await isGone(keyspace.connection, client)) deadWriter = writer;
    else if (lease !== (firstLease ??= lease)) throw locked(keyspace.description);
    else await delay(POLL_MS);
  }
}

/** Makes `token` the writer, and returns its epoch. With a `leaderEpoch` it does not wait for an earlier writer. */
export function takeLease(keyspace: Keyspace, token: string, leaderEpoch: number | undefined): Promise<number> {
  const args = [token, keyspace.connection.name, leaderEpoch ?? ''];
  return whenFree(keyspace, (deadWriter) => keyspace.run(ACQUIRE, [...args, deadWriter]));
}

/** Renews the lease until the writer is fenced or `signal` aborts. */
export async function keepLease(keyspace: Keyspace, token: string, signal: AbortSignal): Promise<void> {
  for (;;) {
    try {
      await delay(RENEW_EVERY_MS, undefined, { signal, ref: false });
      await keyspace.run(RENEW, [token]);
    } catch (error) {
      if (!(error instanceof TransientError)) return;
    }
  }
}
