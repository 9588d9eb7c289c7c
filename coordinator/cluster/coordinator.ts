// One coordinator process: it binds the actors to Redis, gRPC, HTTP and child processes, and leads when elected.
import { randomUUID } from 'node:crypto';
import { sleep, systemClock as clock } from '../../actors/clock.js';
import { formatDuration } from '../../api/duration.js';
import { messageOf, TidemillError, TransientError } from '../../api/errors.js';
import { RedisStore } from '../../checkpoint/redis/redis-store.js';
import { RedisConnection } from '../../clients/redis/connect.js';
import { warnIfForgetful } from '../../clients/redis/durability.js';
import { parseRedisUrl } from '../../clients/redis/url.js';
import { advertisedAddress, formatAddress } from '../../rpc/addresses.js';
import { Cleanup } from '../../rpc/cleanup.js';
import { WorkFolder } from '../../rpc/job-folder.js';
import { JobProcesses } from '../../rpc/job-process.js';
import type { RunningServer, ServerOptions } from '../../rpc/server-options.js';
import { serve } from '../../rpc/server.js';
import { listenerTls } from '../../rpc/security.js';
import type { ClusterStatus } from '../../telemetry/status.js';
import type { HttpServer } from '../http/contract.js';
import { startHttp } from '../http/server.js';
import { openBullQueue } from './bull-queue.js';
import type { FromDriverProcess, ToDriverProcess } from './driver-pipe.js';
import { Election, type Standing } from './election.js';
import { jobControl } from './job-control.js';
import type { Drivers } from './job-run.js';
import { Leader, notLeading } from './leader.js';
import { getArtifact } from './redis-artifacts.js';
import { RedisLease } from './redis-lease.js';
import { redisRecords } from './redis-records.js';
import { Rehearsals } from './rehearsals.js';
import { coordinatorService, stored } from './service.js';

const DEFAULT_HTTP_PORT = 4040;
const RETRY_MS = 200;

export interface CoordinatorOptions extends ServerOptions {
  httpPort: number | undefined;
  leaseMs: number;
}

class Coordinator {
  private standing: Standing = { role: 'standby' };
  private leader: Leader | undefined;
  private term: AbortController | undefined;
  private notReady: string | undefined = 'it has not reached Redis yet';
  private checkedRedis = false;
  private readonly redis: RedisConnection;
  readonly cleanup = new Cleanup();
  private readonly stopping = new AbortController();
  private readonly stoppingNow = new AbortController();
  private failure: Error | undefined;

  constructor(private readonly options: CoordinatorOptions) {
    this.redis = new RedisConnection(parseRedisUrl(options.redisUrl));
    this.cleanup.add(() => this.redis.close());
  }

  async start(): Promise<RunningServer> {
    const { bind, security, advertise, heartbeatTimeoutMs, httpPort, log } = this.options;
    const drivers = this.openDrivers();
    const rehearsals = new Rehearsals(drivers, clock);
    const leader = (): Leader => {
      if (this.leader) return this.leader;
      throw notLeading();
    };
    const httpOn = (port: number): Promise<HttpServer> =>
      startHttp({
        ...{ host: bind.host, port, tls: listenerTls(security), token: security.token, log },
        status: () => this.status(),
        control: jobControl(leader, rehearsals, (jobName) => new RedisStore(this.redis, jobName)),
      });
    const http = await httpOn(httpPort ?? DEFAULT_HTTP_PORT).catch((error: unknown) => {
      if (httpPort !== undefined) throw error;
      log.warn(`${messageOf(error)}; taking any free port`);
      return httpOn(0);
    });
    this.cleanup.add(() => http.close());
    const service = coordinatorService({
      ...{ redis: this.redis, clock, heartbeatTimeoutMs, leader, rehearsals },
      leadership: () => ({
        leading: this.leader !== undefined && !this.stopping.signal.aborted,
        leaderAddress: (this.standing.role === 'standby' && this.standing.leader?.address) || '',
      }),
    });
    const serving = (): boolean => !this.status().notReady;
    const server = await serve('Coordinator', service, { bind, security, serving, log });
    this.cleanup.add(() => server.close());

    const advertised = advertisedAddress({ ...bind, port: server.port }, advertise);
    const address = formatAddress(advertised);
    const httpUrl = `${security.tls ? 'https' : 'http'}://${formatAddress({ ...advertised, port: http.port })}`;
    this.contend(address, httpUrl, http, drivers);
    return { address, httpUrl: http.url, stop: (graceful) => this.stop(graceful), ended: this.untilStopped() };
  }

  private openDrivers(): Drivers {
    const folder = new WorkFolder(this.options.workDir);
    this.cleanup.add(() => folder.remove());
    const processes = new JobProcesses<ToDriverProcess, FromDriverProcess>(this.options.processEntry, 'driver');
    this.cleanup.add(() => processes.close());
    return {
      redisUrl: this.options.redisUrl,
      fetch: (spec) => folder.fetch(spec, (artifact) => getArtifact(this.redis, artifact)),
      discard: (paths) => folder.discard(paths.folder),
      start: (listener) => processes.start(listener),
    };
  }

  private contend(address: string, httpUrl: string, http: HttpServer, drivers: Drivers): void {
    const { leaseMs, log } = this.options;
    const candidate = { id: randomUUID(), address, httpUrl };
    // A connection of its own, so that a renewal never waits behind an upload.
    const connection = new RedisConnection(this.redis.target, leaseMs);
    const lease = new RedisLease(connection, candidate, leaseMs);
    const election = new Election({
      ...{ candidateId: candidate.id, lease, leaseMs, clock },
      changed: (standing) => {
        if (this.term) log.warn('this coordinator has lost the lease');
        this.standing = standing;
        this.term?.abort();
        this.term = undefined;
        if (standing.epoch !== undefined) this.reachedRedis();
        if (standing.role === 'leader') this.lead(standing.epoch, http, drivers).catch((error) => this.fail(error));
        else if (standing.leader) log.info('standing by', { leader: standing.leader.address, epoch: standing.epoch });
      },
      outage: (error) => {
        this.notReady = error === undefined ? undefined : messageOf(error);
        if (this.notReady) log.warn('Redis cannot be reached; trying on', { error: this.notReady });
        else log.info('Redis is reached');
      },
      crashed: (error) => this.fail(error),
    });
    this.cleanup.add(async () => {
      election.stop();
      this.term?.abort();
      if (this.term) await lease.release();
      connection.close();
    });
  }

  private reachedRedis(): void {
    this.notReady = undefined;
    if (this.checkedRedis) return;
    this.checkedRedis = true;
    warnIfForgetful(this.redis, this.options.log).catch(() => (this.checkedRedis = false));
  }

  private async lead(epoch: number, http: HttpServer, drivers: Drivers): Promise<void> {
    const { log } = this.options;
    const { signal } = (this.term = new AbortController());
    const store = redisRecords(this.redis, epoch);
    let records;
    while (!records && !signal.aborted) {
      records = await store.load().catch(async (error: unknown) => {
        if (!(error instanceof TransientError)) throw error;
        return void (await sleep(clock, RETRY_MS));
      });
    }
    if (!records) return;
    const queue = await openBullQueue(this.redis.target, log, (id) => this.leader?.tell({ kind: 'delivered', id }));
    if (signal.aborted || this.stopping.signal.aborted) return queue.close();
    const leader = (this.leader = new Leader({
      ...{ epoch, records, store, queue, drivers, clock, random: Math.random, log },
      watch: (job) => http.watch(job),
      crashed: (error) => this.fail(error),
    }));
    log.info('leading', { epoch, jobs: leader.jobs.unfinished().length });
    signal.addEventListener('abort', () => {
      this.leader = undefined;
      leader.close();
      queue.close();
      http.forgetJobs();
    });
  }

  private status(): ClusterStatus {
    const { leader, standing } = this;
    const waiting = (leader?.jobs.unfinished() ?? []).flatMap((job) => {
      const { id, name, reason } = job.status();
      return job.run || reason === undefined ? [] : [{ id, name, reason }];
    });
    return {
      role: leader ? 'leader' : 'standby',
      epoch: standing.epoch,
      leaderUrl: standing.role === 'standby' ? standing.leader?.httpUrl : undefined,
      notReady: this.stopping.signal.aborted ? 'it is shutting down' : this.notReady,
      executors: leader?.executors() ?? [],
      waiting,
    };
  }

  private stop(graceful: boolean): void {
    this.stopping.abort();
    if (!graceful) this.stoppingNow.abort();
  }

  private fail(error: unknown): void {
    if (this.stoppingNow.signal.aborted) return;
    this.failure = error instanceof Error ? error : new Error(messageOf(error));
    this.stop(false);
  }

  private async untilStopped(): Promise<void> {
    await new Promise((resolve) => this.stopping.signal.addEventListener('abort', resolve));
    const { leader, options, stoppingNow } = this;
    if (leader && !stoppingNow.signal.aborted) {
      options.log.info('handing over');
      const done = (): void => stoppingNow.abort();
      leader.tell({ kind: 'handOver', done: () => void stored(leader).then(done, done) });
      await sleep(clock, options.drainTimeoutMs, stoppingNow.signal);
      const message = `jobs had not reached the end of a batch after ${formatDuration(options.drainTimeoutMs)}`;
      this.fail(
        new TidemillError(message, { code: 'DRAIN_TIMEOUT', hint: 'The next leader runs those batches again.' }),
      );
    }
    await this.cleanup.run();
    if (this.failure) throw this.failure;
  }
}

export function startCoordinator(options: CoordinatorOptions): Promise<RunningServer> {
  const coordinator = new Coordinator(options);
  return coordinator.cleanup.runIfFails(coordinator.start());
}
