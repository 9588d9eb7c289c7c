import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { messageOf, TidemillError, TransientError } from '../../api/errors.js';
import { type Address, formatAddress } from './address.js';

const CONNECT_TIMEOUT_MS = 10_000;

/** Without keep-alive, a peer that lost power would look like a quiet one for ever. */
export const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 15_000, allowHalfOpen: true };

/** A fault of one connection or of the program at its other end, as opposed to one of the block log. */
export class PeerError extends TransientError {
  /** The same error, as one that fails the job: under `--once` nobody waits for a peer. */
  final(): TidemillError {
    return new TidemillError(this.message, this);
  }
}

/** Connects, or gives nothing if `signal` aborts first. `hint` says what should be listening there. */
export async function connectTo(address: Address, signal: AbortSignal, hint: string): Promise<Socket | undefined> {
  // Errors surface in reads and writes.
  const socket = connect({ host: address.host, port: address.port, ...SOCKET_OPTIONS }).on('error', () => {});
  const deadline = setTimeout(() => socket.destroy(new Error('no answer')), CONNECT_TIMEOUT_MS);
  try {
    await once(socket, 'connect', { signal });
    return socket;
  } catch (cause) {
    socket.destroy();
    if (signal.aborted) return undefined;
    const message = `cannot connect to ${formatAddress(address)}: ${reasonOf(cause)}`;
    throw new PeerError(message, { code: 'CANNOT_CONNECT', hint, cause });
  } finally {
    clearTimeout(deadline);
  }
}

/** What arrives on a connection. While the caller is busy nothing more is read, which slows the sender. */
export function chunksOf(input: Readable, peer: string): AsyncIterable<Buffer> {
  // The last answers are written after the input has ended, so the caller closes the connection.
  const chunks = input.iterator({ destroyOnReturn: false }) as AsyncGenerator<Buffer, undefined>;
  const fail = (cause: unknown): never => {
    throw broken(peer, cause);
  };
  const iterator = { next: () => chunks.next().catch(fail), return: () => chunks.return(undefined) };
  return { [Symbol.asyncIterator]: () => iterator };
}

/** Resolves when the bytes have left this process, so answers that nobody reads cannot pile up. */
export function send(output: Writable, bytes: Uint8Array | string, peer: string): Promise<void> {
  return new Promise((resolve, reject) => {
    // A compressor that is destroyed in mid-write never calls back.
    const closed = (): void => reject(broken(peer, 'it was closed'));
    output.once('close', closed).write(bytes, (error) => {
      output.off('close', closed);
      if (error) reject(broken(peer, error));
      else resolve();
    });
  });
}

/** Calls `action` when the signal aborts, or at once if it has. The returned function cancels that. */
export function onAbort(signal: AbortSignal, action: () => void): () => void {
  if (signal.aborted) action();
  else signal.addEventListener('abort', action, { once: true });
  return () => signal.removeEventListener('abort', action);
}

function broken(peer: string, cause: unknown): PeerError {
  return new PeerError(`the connection with ${peer} broke: ${reasonOf(cause)}`, { code: 'CONNECTION_BROKEN', cause });
}

const REASONS: Partial<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the other end reset it',
  ENOTFOUND: 'the host name is not known',
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'permission is denied',
};

/** A system error in words. A host with several addresses fails with an error that has a code but no message. */
export function reasonOf(error: unknown): string {
  const { code = '' } = error as NodeJS.ErrnoException;
  return REASONS[code] ?? (messageOf(error) || code);
}
