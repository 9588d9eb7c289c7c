// One executor process: it binds its membership to gRPC, HTTP and child processes.
import { randomBytes } from 'node:crypto';
import { systemClock as clock } from '../../actors/clock.js';
import { advertisedAddress, formatAddress, hostOf, isLoopback } from '../../rpc/addresses.js';
import { Cleanup } from '../../rpc/cleanup.js';
import { findLeader } from '../../rpc/find-leader.js';
import { WorkFolder } from '../../rpc/job-folder.js';
import { JobProcesses } from '../../rpc/job-process.js';
import { listenerTls } from '../../rpc/security.js';
import type { RunningServer, ServerOptions } from '../../rpc/server-options.js';
import { serve } from '../../rpc/server.js';
import { openSession } from '../../rpc/session.js';
import { errorFromStatus } from '../../rpc/statuses.js';
import type { ExecutorHttp } from '../../telemetry/executor-http.js';
import type { OwnStatus } from '../../telemetry/status.js';
import type { FromHostProcess, ToHostProcess } from './host-pipe.js';
import type { Hosts } from './hosted-job.js';
import { type FoundLeader, Membership } from './membership.js';
import { shuffleService } from './shuffle-relay.js';

/** How often an executor that finds no leader says so. */
const SEARCH_MS = 10_000;
const HANG_UP_MS = 1000;

export interface ExecutorOptions extends ServerOptions {
  masters: readonly string[];
  cores: number;
  /** For all its jobs together. */
  memoryBytes: number;
  httpPort: number | undefined;
}

async function dial(
  { masters, security, heartbeatTimeoutMs }: ExecutorOptions,
  folder: WorkFolder,
): Promise<FoundLeader> {
  const connection = await findLeader(masters, security, SEARCH_MS);
  const { address } = connection;
  return {
    address,
    fetch: (spec) => folder.fetch(spec, (artifact) => connection.download('Download', artifact)),
    attach(listener) {
      const stream = connection.open('Attach');
      const hangUp = (): void => {
        // In good order if the leader still listens, so that it gets the last message.
        stream.end();
        clock.after(HANG_UP_MS, () => stream.cancel());
        connection.close();
      };
      const broken = (error: unknown): void => listener.broken(errorFromStatus(error, address));
      return openSession(stream, { clock, timeoutMs: heartbeatTimeoutMs, hangUp }, { ...listener, broken });
    },
  };
}

async function start(options: ExecutorOptions, cleanup: Cleanup): Promise<RunningServer> {
  const { bind, advertise, security, cores, httpPort, redisUrl, drainTimeoutMs, log } = options;
  const executor = `executor-${randomBytes(4).toString('hex')}`;
  const folder = new WorkFolder(options.workDir);
  cleanup.add(() => folder.remove());
  const processes = new JobProcesses<ToHostProcess, FromHostProcess>(options.processEntry, 'task host');
  cleanup.add(() => processes.close());

  let membership: Membership | undefined;
  const status = (): OwnStatus =>
    membership?.status() ?? { registered: false, draining: false, slots: cores, usedSlots: 0, jobs: [] };
  let http: ExecutorHttp | undefined;
  if (httpPort !== undefined) {
    const { startExecutorHttp } = await import('../../telemetry/executor-http.js');
    http = await startExecutorHttp({ host: bind.host, port: httpPort, tls: listenerTls(security), log, status });
    cleanup.add(() => http?.close());
  }
  const serving = (): boolean => status().registered && !status().draining;
  const service = shuffleService((hostId) => membership?.relayOf(hostId));
  const server = await serve('Executor', service, { bind, security, serving, log });
  cleanup.add(() => server.close());
  const advertised = advertisedAddress({ ...bind, port: server.port }, advertise);
  const address = formatAddress(advertised);
  if (isLoopback(advertised.host) && !options.masters.map(hostOf).some(isLoopback)) {
    log.warn('executors on other machines cannot shuffle to this one, which is on loopback; add --host 0.0.0.0');
  }

  const hosts: Hosts = {
    start: (listener) => processes.start(listener),
    discard: (paths) => folder.discard(paths.folder),
    taskFinished: (jobName, report) => http?.taskFinished(jobName, report),
    settingsFor: (slots) => ({
      ...{ executor, redisUrl, security, reportTasks: http !== undefined },
      memoryBytes: (options.memoryBytes / cores) * slots,
    }),
  };
  const left = new Promise<unknown>((resolve) => {
    membership = new Membership({
      ...{ registration: { executor, address, slots: cores }, hosts, drainTimeoutMs, clock, log },
      findLeader: () => dial(options, folder),
      left: resolve,
    });
  });
  const ended = left.then(async (error) => {
    await cleanup.run();
    if (error !== undefined) throw error as Error;
  });
  return { address, httpUrl: http?.url, stop: (graceful) => membership?.leave(graceful), ended };
}

export function startExecutor(options: ExecutorOptions): Promise<RunningServer> {
  const cleanup = new Cleanup();
  return cleanup.runIfFails(start(options, cleanup));
}
