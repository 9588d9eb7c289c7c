import type { Http2Server } from 'node:http2';
import * as grpc from '@grpc/grpc-js';
import { sleep, systemClock } from '../actors/clock.js';
import type { Log } from '../api/context.js';
import { messageOf, TidemillError, UsageError } from '../api/errors.js';
import type { Services } from '../proto/generated/messages.js';
import { type Address, formatAddress } from './addresses.js';
import { bugLog } from './bug-log.js';
import { MAX_MESSAGE_BYTES, WINDOW_BYTES } from './limits.js';
import { bearsToken, type Security } from './security.js';
import { definitionOf, PROTOCOL_VERSION, type ServiceName, VERSION_HEADER } from './services.js';
import { errorToStatus } from './statuses.js';

const HEALTH_POLL_MS = 500;
const CLOSE_TIMEOUT_MS = 1000;

type Handler<Method> = Method extends { kind: infer Kind; request: infer Request; response: infer Response }
  ? {
      unary: (request: Request, cancelled: AbortSignal) => Promise<Response>;
      upload: (requests: AsyncIterable<Request>) => Promise<Response>;
      download: (request: Request, cancelled: AbortSignal) => AsyncIterable<Response>;
      duplex: (stream: grpc.ServerDuplexStream<Request, Response>) => void;
    }[Kind & ('unary' | 'upload' | 'download' | 'duplex')]
  : never;

export type Handlers<Service extends ServiceName> = {
  [Name in keyof Services[Service]]: Handler<Services[Service][Name]>;
};

export interface RpcServer {
  readonly port: number;
  close(): Promise<void>;
}

function refusalOf(metadata: grpc.Metadata, token: string | undefined): TidemillError | undefined {
  if (token !== undefined && !bearsToken(metadata.get('authorization')[0], token)) {
    return new TidemillError('the cluster refused the token, or none was given', {
      code: 'BAD_TOKEN',
      hint: "Set TIDEMILL_TOKEN, or --token-file, to the cluster's token.",
    });
  }
  const version = String(metadata.get(VERSION_HEADER)[0] ?? 'none');
  if (version === String(PROTOCOL_VERSION)) return undefined;
  return new TidemillError(`the server speaks protocol version ${PROTOCOL_VERSION}, and the caller ${version}`, {
    code: 'VERSION_MISMATCH',
    hint: 'Use the same release of Tidemill for clients, coordinators and executors.',
  });
}

/** Checks every call but health before its first message is read. */
function guard(token: string | undefined): grpc.ServerInterceptor {
  return ({ path }, call) =>
    new grpc.ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, pass) {
            const refusal = path.startsWith('/grpc.health.v1.Health/') ? undefined : refusalOf(metadata, token);
            if (refusal) call.sendStatus(errorToStatus(refusal));
            else pass(metadata);
          },
        }),
    });
}

/** Ends a stream with an error that the caller gets back as it was. */
export function refuse(stream: { emit(event: 'error', status: unknown): unknown }, error: unknown): void {
  stream.emit('error', errorToStatus(error));
}

async function sendAll(call: grpc.ServerWritableStream<object, object>, handle: AnyHandler): Promise<void> {
  const cancelled = new AbortController();
  let wake = (): void => undefined;
  call.on('drain', () => wake());
  call.on('cancelled', () => {
    cancelled.abort();
    wake();
  });
  for await (const response of handle(call.request, cancelled.signal) as AsyncIterable<object>) {
    if (!call.cancelled && !call.write(response)) await new Promise<void>((resolve) => (wake = resolve));
    if (call.cancelled) return;
  }
  call.end();
}

type AnyHandler = (input: unknown, cancelled?: AbortSignal) => unknown;

function addService<Service extends ServiceName>(
  server: grpc.Server,
  name: Service,
  all: Handlers<Service>,
  log: Log | undefined,
): void {
  const definition = definitionOf(name);
  const adapted = Object.entries(definition).map(([method, { requestStream, responseStream }]) => {
    const handle = (all as Record<string, AnyHandler>)[method]!;
    const logIfBug = bugLog(method, log);
    const answer = (call: grpc.ServerUnaryCall<object, object>, done: grpc.sendUnaryData<unknown>): void => {
      const cancelled = new AbortController();
      // grpc-js also says so when a call ends well, which is after the handler.
      call.on('cancelled', () => cancelled.abort());
      new Promise((resolve) => resolve(handle(requestStream ? call : call.request, cancelled.signal))).then(
        (response) => done(null, response),
        (error: unknown) => {
          logIfBug(error);
          done(errorToStatus(error));
        },
      );
    };
    const stream = (call: grpc.ServerWritableStream<object, object>): void => {
      new Promise((resolve) => resolve(requestStream ? handle(call) : sendAll(call, handle))).catch(
        (error: unknown) => {
          logIfBug(error);
          refuse(call, error);
        },
      );
    };
    return [method, responseStream ? stream : answer];
  });
  server.addService(definition, Object.fromEntries(adapted) as grpc.UntypedServiceImplementation);
}

function healthService(serving: () => boolean): Handlers<'Health'> {
  return {
    async Check({ service }) {
      if (service === '') return { status: serving() ? 'SERVING' : 'NOT_SERVING' };
      throw new TidemillError('only the service "" has a health status', { code: 'NOT_FOUND' });
    },
    async *Watch({ service }, cancelled) {
      for (let last; !cancelled.aborted; await sleep(systemClock, HEALTH_POLL_MS, cancelled)) {
        const status = service !== '' ? 'SERVICE_UNKNOWN' : serving() ? 'SERVING' : 'NOT_SERVING';
        if (status !== last) yield { status };
        last = status;
      }
    },
  };
}

function credentialsOf({ tls }: Security): grpc.ServerCredentials {
  if (tls?.cert === undefined || tls.key === undefined) return grpc.ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return grpc.ServerCredentials.createSsl(tls.ca === undefined ? null : Buffer.from(tls.ca), [pair], tls.mutual);
}

/**
 * grpc-js has no option for a server's window, and HTTP/2's default lets only 64 KiB through per round trip. The field is
 * private: without it the server is slower over a distance and works all the same, and test/rpc/server.test.ts fails.
 */
function widenWindows(server: grpc.Server): void {
  const { http2Servers } = server as unknown as { http2Servers?: Map<Http2Server, unknown> };
  for (const listener of http2Servers?.keys() ?? []) {
    listener.updateSettings({ initialWindowSize: WINDOW_BYTES });
    listener.on('session', (session) => session.setLocalWindowSize(WINDOW_BYTES));
  }
}

/** Serves one of our services beside the health service. `log` is told of bugs in the handlers. */
export async function serve<Service extends ServiceName>(
  name: Service,
  handlers: Handlers<Service>,
  { bind, security, serving, log }: { bind: Address; security: Security; serving: () => boolean; log?: Log },
): Promise<RpcServer> {
  // What goes wrong reaches the caller as an error; grpc-js would also print it.
  if (!process.env.GRPC_VERBOSITY) grpc.setLogVerbosity(grpc.logVerbosity.NONE);
  const server = new grpc.Server({
    interceptors: [guard(security.token)],
    'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
    'grpc.max_concurrent_streams': 1000,
    'grpc.keepalive_time_ms': 30_000,
    // A task host or a client can be too busy to answer a ping for a long time.
    'grpc.keepalive_timeout_ms': 600_000,
    'grpc.enable_channelz': 0,
  });
  addService(server, name, handlers, log);
  addService(server, 'Health', healthService(serving), log);
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(formatAddress(bind), credentialsOf(security), (cause, bound) => {
      if (!cause) return resolve(bound);
      const reason = /errors: \[(.*)\]/.exec(cause.message)?.[1] ?? messageOf(cause);
      const hint = 'Choose another --host or --port, or port 0 for any free one.';
      reject(new UsageError(`cannot listen on ${formatAddress(bind)}: ${reason}`, { code: 'CANNOT_LISTEN', hint }));
    });
  });
  widenWindows(server);
  return {
    port,
    async close() {
      const closed = new AbortController();
      server.tryShutdown(() => closed.abort());
      await sleep(systemClock, CLOSE_TIMEOUT_MS, closed.signal);
      server.forceShutdown();
    },
  };
}
