import { userInfo } from 'node:os';
import { messageOf, TidemillError, TransientError } from '../../api/errors.js';
import type { HdfsAddress } from '../file-system/location.js';
import { exchange, type Reply } from './http.js';

export interface Call {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly query: { readonly op: string } & Readonly<Record<string, string>>;
  /** Sent to the data node that the name node points to. */
  readonly body?: readonly Uint8Array[];
}

/** An exception that HDFS reports, and that waiting will not cure. */
export class HdfsError extends TidemillError {
  constructor(
    readonly exception: string,
    message: string,
    where: string,
  ) {
    const denied = /AccessControl|Security|Authoriz/.test(exception);
    super(`HDFS refuses: ${message}`, {
      code: denied ? 'HDFS_DENIED' : 'HDFS_REFUSED',
      where,
      hint: denied
        ? 'Name a user who has access, as in webhdfs://user@host:port/path, or set HADOOP_USER_NAME.'
        : undefined,
    });
  }
}

/** What a standby, an observer, a starting name node or a lost data node gives. Hadoop wraps some of them in others. */
const PASSING =
  /Standby|state (standby|observer)|SafeMode|safe mode|Retriable|startup mode|^IOException|Connect|Timeout|BlockMissing|NotReplicated/;

/** What a data node passes on when its own connection breaks. */
const BROKEN_LINK = /^(EOF|Socket|NoRouteToHost)Exception$/;

/** The name node that answered last, for each list of them in the job. */
const active = new Map<string, number>();

/** Makes a call at whichever name node is active, and follows it to a data node. */
export async function callHdfs(address: HdfsAddress, call: Call, signal: AbortSignal): Promise<Buffer> {
  const { nameNodes } = address;
  const key = nameNodes.join();
  const first = active.get(key) ?? 0;
  const query = new URLSearchParams({ ...call.query, 'user.name': address.user ?? defaultUser() }).toString();
  const path = call.path.split('/').map(encodeURIComponent).join('/');
  const problems: string[] = [];
  for (let tried = 0; tried < nameNodes.length; tried++) {
    const index = (first + tried) % nameNodes.length;
    const nameNode = nameNodes[index]!;
    try {
      let reply = await exchange(call.method, `http://${nameNode}/webhdfs/v1${path}?${query}`, signal);
      if (reply.status === 307 && reply.location)
        reply = await exchange(call.method, reply.location, signal, call.body);
      if (reply.status >= 300) throw toError(reply, `webhdfs://${nameNode}${call.path}`, active.has(key));
      active.set(key, index);
      return reply.body;
    } catch (error) {
      if (error instanceof HdfsError) active.set(key, index);
      if (error instanceof TidemillError || signal.aborted) throw error;
      problems.push(`${nameNode}: ${messageOf(error) || 'cannot connect'}`);
      // A change that may have been made is not sent again here: its second answer would misstate what happened.
      if (call.method === 'PUT' && call.query.op !== 'MKDIRS' && !wasRefused(error)) {
        active.set(key, (index + 1) % nameNodes.length);
        break;
      }
    }
  }
  throw new TransientError(`HDFS is not available (${problems.join('; ')})`, {
    code: 'HDFS_UNAVAILABLE',
    where: call.path,
    hint: "Check that the address has each name node's HTTP port (9870 by default), and that the data nodes can be reached.",
  });
}

function wasRefused(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED' || /standby|state observer/i.test(messageOf(error));
}

function toError({ status, body }: Reply, where: string, calledBefore: boolean): Error {
  let remote: { exception?: string; message?: string } | undefined;
  try {
    remote = (JSON.parse(body.toString()) as { RemoteException?: typeof remote }).RemoteException;
  } catch {
    // A proxy or another kind of server has answered, and its status is all there is to go by.
  }
  if (!remote?.exception) {
    // A name node that is shutting down answers a bare 404, as a wrong port does from the first call on.
    if (status >= 500 || (status === 404 && calledBefore)) return new Error(`status ${status}`);
    return new TidemillError(`the server answers with status ${status}, and not as WebHDFS does`, {
      code: 'NOT_WEBHDFS',
      where,
      hint: "Give the name node's HTTP port, 9870 by default. Kerberos is not supported.",
    });
  }
  const message = remote.message?.split('\n')[0] ?? remote.exception;
  const isFinal = /FileNotFound|AlreadyExists|AccessControl|ParentNotDirectory/.test(remote.exception);
  const summary = `${remote.exception}: ${message}`;
  // A refusal has a status below 500. A name node that is shutting down can answer 500, with any exception at all.
  const passes = status >= 500 || BROKEN_LINK.test(remote.exception) || PASSING.test(summary);
  return !isFinal && passes ? new Error(summary) : new HdfsError(remote.exception, message, where);
}

function defaultUser(): string {
  try {
    return process.env.HADOOP_USER_NAME ?? userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return 'tidemill';
  }
}
