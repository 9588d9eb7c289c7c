import type { Random } from '../../actors/back-off.js';
import type { Clock } from '../../actors/clock.js';
import { Mailbox } from '../../actors/mailbox.js';
import { errorToData } from '../../api/error-data.js';
import { TransientError } from '../../api/errors.js';
import { parseSettings } from '../../api/settings.js';
import type { FromExecutor, JobSpec, LogEntry } from '../../proto/generated/messages.js';
import type { JobEvent, JobSummary } from '../../proto/job-events.js';
import type { Failure } from '../../proto/job-messages.js';
import type { JobPaths } from '../../rpc/job-folder.js';
import type { JobProcess, ProcessListener } from '../../rpc/job-process.js';
import type { FromDriverProcess, ToDriverProcess } from './driver-pipe.js';
import { JobHosts } from './job-hosts.js';
import { bareSummary, isReplacement, type JobRecord } from './job-record.js';
import type { Member } from './member.js';

export type RunInput =
  | { kind: 'place'; slots: ReadonlyMap<Member, number> }
  | { kind: 'fromExecutor'; member: Member; message: FromExecutor }
  | { kind: 'executorLost'; member: Member; reason: string }
  | { kind: 'recorded' }
  | { kind: 'holdOutput'; held: boolean }
  | { kind: 'stop'; graceful: boolean }
  /** Ends the run between two batches and leaves the job to the next leader. */
  | { kind: 'suspend' }
  /** Ends the run at once and without a word. */
  | { kind: 'abandon' };

type RunMessage =
  | RunInput
  | { kind: 'fetch' }
  | { kind: 'fetched'; paths: JobPaths }
  | { kind: 'fetchFailed'; error: unknown }
  | { kind: 'fromDriver'; head: FromDriverProcess; body: Uint8Array }
  | { kind: 'driverEnded'; failure: Failure }
  | { kind: 'reconcile' }
  | { kind: 'stopWaitingForHosts' }
  | { kind: 'giveUp'; summary: JobSummary };

/** How a leader starts drivers. */
export interface Drivers {
  readonly redisUrl: string;
  fetch(spec: JobSpec): Promise<JobPaths>;
  discard(paths: JobPaths): void;
  start(listener: ProcessListener<FromDriverProcess>): JobProcess<ToDriverProcess>;
}

export interface RunOptions {
  record: JobRecord;
  /** Unique in the cluster. */
  runName: string;
  epoch: number;
  drivers: Drivers;
  clock: Clock;
  random: Random;
  observe(event: Exclude<JobEvent, { kind: 'jobEnded' }>): void;
  wrote(entry: LogEntry): void;
  /** There is no summary if it was suspended. */
  ended(summary: JobSummary | undefined): void;
}

/** How long the first batch waits for slow hosts, so that it is planned for all of the job's slots. */
const FIRST_HOSTS_MS = 3000;
const FETCH_RETRY_MS = 500;
/** How long a driver has to obey, beyond its own deadline, before its process is killed. */
const OBEY_MS = 3000;

/** One driver process and its task hosts, from start to end. It carries the messages between them. */
export class JobRun {
  private readonly mailbox: Mailbox<RunMessage>;
  private readonly hosts: JobHosts;
  private driver: JobProcess<ToDriverProcess> | undefined;
  private paths: JobPaths | undefined;
  private summary: JobSummary | undefined;
  private joining: 'notYet' | 'soon' | 'yes' = 'notYet';
  private suspension: 'none' | 'draining' | 'stopping' = 'none';
  private over = false;

  constructor(private readonly options: RunOptions) {
    const { clock, random, runName, record } = options;
    this.mailbox = new Mailbox({
      clock,
      handle: (message) => {
        this.handle(message);
        if (message.kind !== 'fromDriver' || message.head.kind === 'event') this.continueSuspension();
      },
      crashed: (error) => this.giveUp(bareSummary('failed', errorToData(error))),
    });
    this.hosts = new JobHosts({
      ...{ prefix: runName, spec: record.spec, clock, random },
      toDriver: (message) => this.driver?.send(message),
      retryAfter: (delayMs) => this.mailbox.tellAfter(delayMs, { kind: 'reconcile' }),
    });
    this.mailbox.tell({ kind: 'fetch' });
  }

  tell(input: RunInput): void {
    this.mailbox.tell(input);
  }

  private handle(message: RunMessage): void {
    switch (message.kind) {
      case 'fetch':
        return this.fetch();
      case 'fetched':
        return this.startDriver(message.paths);
      case 'fetchFailed':
        if (!(message.error instanceof TransientError)) throw message.error;
        return void this.mailbox.tellAfter(FETCH_RETRY_MS, { kind: 'fetch' });
      case 'place':
        if (this.suspension === 'none' && !this.summary) this.hosts.place(message.slots);
        return this.joinHosts();
      case 'reconcile':
        return this.hosts.reconcile();
      case 'stopWaitingForHosts':
        this.joining = 'yes';
        return this.joinHosts();
      case 'fromExecutor':
        return this.fromExecutor(message.member, message.message);
      case 'executorLost':
        return this.hosts.lost(message.member, message.reason);
      case 'fromDriver':
        return this.fromDriver(message.head, message.body);
      case 'recorded':
        return this.driver?.send(message);
      case 'holdOutput':
        return this.driver?.hold('stdout', message.held);
      case 'stop':
        return this.stop(message.graceful);
      case 'suspend':
        this.suspension = 'draining';
        return this.hosts.place(new Map());
      case 'giveUp':
        return this.giveUp(message.summary);
      case 'driverEnded':
        return this.end(this.summary ?? bareSummary('failed', message.failure));
      case 'abandon':
        this.driver?.kill();
        return this.cleanUp();
    }
  }

  private fetch(): void {
    const { drivers, record } = this.options;
    drivers.fetch(record.spec).then(
      (paths) => (this.over ? drivers.discard(paths) : this.mailbox.tell({ kind: 'fetched', paths })),
      (error: unknown) => this.mailbox.tell({ kind: 'fetchFailed', error }),
    );
  }

  private startDriver(paths: JobPaths): void {
    const { drivers, epoch: leaderEpoch, record } = this.options;
    const { spec, begun, firstBatchId, untilBatchId } = record;
    const { redisUrl } = drivers;
    this.paths = paths;
    this.driver = drivers.start({
      received: (head, body) => this.mailbox.tell({ kind: 'fromDriver', head, body }),
      wrote: (entry) => this.options.wrote(entry),
      ended: (failure) => this.mailbox.tell({ kind: 'driverEnded', failure }),
    });
    const replaces = isReplacement(record);
    this.driver.send({
      kind: 'start',
      spec,
      paths,
      redisUrl,
      leaderEpoch,
      begun,
      replaces,
      firstBatchId,
      untilBatchId,
    });
    this.joinHosts();
  }

  private joinHosts(): void {
    if (!this.driver) return;
    if (this.hosts.allReady) this.joining = 'yes';
    if (this.joining === 'yes') this.hosts.join();
  }

  private fromExecutor(member: Member, { jobData, hostReady, hostEnded, hostLog }: FromExecutor): void {
    if (hostLog) return this.options.wrote(hostLog.entry);
    const hostId = (jobData ?? hostReady ?? hostEnded)?.hostId;
    if (hostId === undefined || this.hosts.memberOf(hostId) !== member) return;
    if (jobData) return this.driver?.send({ kind: 'fromHost', executor: member.id }, jobData.data);
    if (hostEnded) {
      const failure = JSON.parse(hostEnded.failureJson) as Failure;
      const fieldsJson = JSON.stringify({ executor: member.id, error: failure.message });
      this.options.wrote({ channel: 'warn', text: 'a task host ended', fieldsJson });
      if (!this.hosts.ended(hostId, failure)) return;
      // The driver loads the same code. If that fails too, its own account of the failure is the better one.
      return void this.mailbox.tellAfter(OBEY_MS, { kind: 'giveUp', summary: bareSummary('failed', failure) });
    }
    this.hosts.ready(hostId);
    if (this.joining === 'notYet') {
      this.joining = 'soon';
      this.mailbox.tellAfter(FIRST_HOSTS_MS, { kind: 'stopWaitingForHosts' });
    }
    this.joinHosts();
  }

  private fromDriver(head: FromDriverProcess, data: Uint8Array): void {
    if (head.kind === 'log') return this.options.wrote(head.entry);
    if (head.kind === 'toHost') {
      return void this.hosts.memberOf(head.hostId)?.session.send({ jobData: { hostId: head.hostId, data } });
    }
    const { event } = head;
    if (event.kind === 'executorReleased') this.hosts.released(event.executor);
    if (event.kind !== 'jobEnded') return this.options.observe(event);
    // The run ends with the process, so that all its output has been read.
    this.summary ??= event.summary;
    this.hosts.closeAll();
    this.mailbox.tellAfter(OBEY_MS, { kind: 'giveUp', summary: this.summary });
  }

  private stop(graceful: boolean): void {
    if (!this.driver) return this.end(bareSummary(graceful ? 'stopped' : 'killed'));
    this.driver.send({ kind: 'stop', graceful });
    if (!graceful) return void this.mailbox.tellAfter(OBEY_MS, { kind: 'giveUp', summary: bareSummary('killed') });
    const summary = bareSummary('failed', {
      name: 'TidemillError',
      code: 'STOP_TIMEOUT',
      message: "the job's driver did not stop in time, and was killed",
      hint: 'Code that runs on the driver, such as foreachBatch, may be stuck. The last commit stands.',
    });
    const { stopTimeoutMs } = parseSettings(this.options.record.spec.conf);
    this.mailbox.tellAfter(stopTimeoutMs + OBEY_MS, { kind: 'giveUp', summary });
  }

  private continueSuspension(): void {
    if (this.suspension !== 'draining' || this.hosts.size > 0 || this.over) return;
    this.suspension = 'stopping';
    this.stop(false);
  }

  private giveUp(summary: JobSummary): void {
    this.summary ??= summary;
    if (this.driver) this.driver.kill();
    else this.end(this.summary);
  }

  private end(summary: JobSummary): void {
    this.cleanUp();
    this.options.ended(this.suspension === 'stopping' && summary.outcome === 'killed' ? undefined : summary);
  }

  private cleanUp(): void {
    this.over = true;
    this.mailbox.stop();
    this.hosts.closeAll();
    if (this.paths) this.options.drivers.discard(this.paths);
  }
}
