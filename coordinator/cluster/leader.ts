import type { Random } from '../../actors/back-off.js';
import type { Clock } from '../../actors/clock.js';
import { Mailbox } from '../../actors/mailbox.js';
import type { Log } from '../../api/context.js';
import { messageOf, TidemillError, TransientError } from '../../api/errors.js';
import type { ExecutorStatus, FromExecutor, LogEntry, SubmitRequest } from '../../proto/generated/messages.js';
import type { JobEvent, JobSummary } from '../../proto/job-events.js';
import type { ExecutorId } from '../../proto/job-messages.js';
import type { JobWatch } from '../../telemetry/monitor.js';
import { allot, type Claim, shortage } from './allot.js';
import { afterRun, backOffLeftMs, bareSummary, hasEnded, type JobRecord, type RecordStore } from './job-record.js';
import { type Drivers, JobRun } from './job-run.js';
import { type Job, JobTable } from './job-table.js';
import type { Member } from './member.js';
import type { SubmissionQueue } from './submission-queue.js';

export type LeaderInput =
  | { kind: 'executorJoined'; member: Member }
  | { kind: 'fromExecutor'; member: Member; message: FromExecutor }
  | { kind: 'executorLost'; member: Member; reason: string }
  /** `answer` is called at once; the submission is safe when the job table has settled. */
  | { kind: 'submit'; request: SubmitRequest; held?: boolean; answer(job: Job | Error): void }
  /** Lets a job start that was submitted as held. */
  | { kind: 'release'; job: Job }
  | { kind: 'delivered'; id: string }
  | { kind: 'stop'; job: Job; graceful: boolean }
  /** Suspends every job for the next leader, and then calls `done`. */
  | { kind: 'handOver'; done(): void };

type LeaderMessage =
  | LeaderInput
  | { kind: 'tick' }
  | { kind: 'runStarted'; job: Job; run: JobRun; batchId: number }
  | { kind: 'runEnded'; job: Job; summary: JobSummary | undefined };

export interface LeaderOptions {
  epoch: number;
  records: readonly JobRecord[];
  store: RecordStore;
  queue: SubmissionQueue;
  drivers: Drivers;
  clock: Clock;
  random: Random;
  log: Log;
  watch(job: { name: string; id: string; args: readonly string[] }): JobWatch;
  crashed(error: unknown): void;
}

const TICK_MS = 1000;
/** Executors find a new leader within this time. Slots dealt out sooner would have to be dealt again. */
const GATHER_MS = 300;
const REDELIVER_MS = 5000;
const MOST_UNATTENDED_TICKS = 30;
const MOST_UNFINISHED_JOBS = 1000;

export const notLeading = (): TransientError =>
  new TransientError('this coordinator does not lead', { code: 'NOT_LEADER' });

/** One term of leadership: which executors there are, which jobs run, and on which slots. */
export class Leader {
  readonly jobs: JobTable;
  private readonly mailbox: Mailbox<LeaderMessage>;
  private readonly members = new Map<ExecutorId, Member>();
  private readonly term = new AbortController();
  private gathered = false;
  private runs = 0;
  private handedOver: (() => void) | undefined;

  constructor(private readonly options: LeaderOptions) {
    const { clock, random, store, records } = options;
    this.jobs = new JobTable(records, { store, clock, random, signal: this.term.signal });
    this.mailbox = new Mailbox({
      clock,
      handle: (one) => this.handle(one),
      crashed: (error) => options.crashed(error),
    });
    for (const job of this.jobs.unfinished()) this.finishIfStopped(job);
    this.mailbox.tellAfter(GATHER_MS, { kind: 'tick' });
  }

  get epoch(): number {
    return this.options.epoch;
  }

  get closed(): boolean {
    return this.term.signal.aborted;
  }

  tell(input: LeaderInput): void {
    if (input.kind === 'submit' && (this.closed || this.handedOver)) input.answer(notLeading());
    else this.mailbox.tell(input);
  }

  executors(): ExecutorStatus[] {
    const running = this.jobs.all().filter(({ run }) => run);
    return [...this.members.values()].map(({ id, address, slots, draining }) => {
      const here = running.filter((job) => job.slots.has(id));
      const usedSlots = here.reduce((used, job) => used + job.slots.get(id)!, 0);
      return { id, address, slots, usedSlots, draining, jobs: here.map(({ name }) => name) };
    });
  }

  /** Ends the term at once. The records stay as they are, for the next leader. */
  close(): void {
    this.term.abort(notLeading());
    this.mailbox.stop();
    for (const job of this.jobs.all()) {
      job.run?.tell({ kind: 'abandon' });
      job.log.wake();
    }
    for (const { session } of this.members.values()) session.close();
    this.handedOver?.();
  }

  private handle(message: LeaderMessage): void {
    switch (message.kind) {
      case 'fromExecutor':
        return this.fromExecutor(message.member, message.message);
      case 'tick':
        return this.tick();
      case 'runStarted':
        return this.recordStart(message.job, message.run, message.batchId);
      case 'executorJoined':
        this.join(message.member);
        break;
      case 'executorLost':
        this.lose(message.member, message.reason);
        break;
      case 'submit':
        message.answer(this.submit(message.request, message.held ?? false));
        break;
      case 'release':
        message.job.held = false;
        break;
      case 'delivered':
        this.deliver(message.id);
        break;
      case 'stop':
        this.stop(message.job, message.graceful);
        break;
      case 'runEnded':
        Object.assign(message.job, { run: undefined, slots: new Map(), reason: undefined });
        if (message.summary) this.finishRun(message.job, message.summary);
        else this.finishIfStopped(message.job);
        break;
      case 'handOver':
        this.handedOver = () => message.done();
        for (const { run, record } of this.jobs.all()) if (!record.stop) run?.tell({ kind: 'suspend' });
        break;
    }
    this.rebalance();
  }

  private join(member: Member): void {
    const earlier = this.members.get(member.id);
    if (earlier) this.lose(earlier, 'it registered again');
    this.members.set(member.id, member);
    member.session.send({ welcome: { epoch: this.epoch } });
    this.options.log.info('an executor joined', { executor: member.id, address: member.address, slots: member.slots });
  }

  private lose(member: Member, reason: string): void {
    if (this.members.get(member.id) !== member) return;
    this.members.delete(member.id);
    member.session.close();
    if (member.draining) this.options.log.info('an executor left', { executor: member.id });
    else this.options.log.warn('an executor was lost', { executor: member.id, reason });
    for (const { run } of this.jobs.all()) run?.tell({ kind: 'executorLost', member, reason });
  }

  private fromExecutor(member: Member, message: FromExecutor): void {
    const hostId = (message.jobData ?? message.hostReady ?? message.hostEnded ?? message.hostLog)?.hostId;
    if (hostId !== undefined) {
      this.jobs.get(hostId.slice(0, hostId.indexOf('.')))?.run?.tell({ kind: 'fromExecutor', member, message });
    } else if (message.draining) {
      member.draining = true;
      this.rebalance();
    }
  }

  private submit({ id, spec, replace }: SubmitRequest, held: boolean): Job | Error {
    const repeated = this.jobs.get(id);
    if (repeated) return repeated;
    const unfinished = this.jobs.unfinished();
    const namesakes = unfinished.filter(({ name }) => name === spec.name);
    if (namesakes[0] && !replace) {
      return new TidemillError(`a job named "${spec.name}" is already ${namesakes[0].status().state}`, {
        code: 'NAME_IN_USE',
        hint: 'Add --replace to hand over to this code and keep offsets and state, or give another --name.',
      });
    }
    if (unfinished.length >= MOST_UNFINISHED_JOBS) {
      const hint = 'Stop some of them.';
      return new TidemillError(`the cluster has ${unfinished.length} unfinished jobs`, { code: 'TOO_MANY_JOBS', hint });
    }
    const serial = this.jobs.nextSerial;
    const job = this.jobs.add({
      ...{ id, serial, spec, begun: false, restarts: 0, failures: 0 },
      rank: namesakes[0]?.record.rank ?? serial,
      state: spec.cron === undefined ? 'queued' : 'scheduled',
      submittedAtMs: this.options.clock.now(),
    });
    job.held = held;
    this.options.log.info('a job was submitted', { job: spec.name, id });
    this.update(job, {}, () => this.enqueue(job));
    return job;
  }

  /** Tells the queue of a job that waits. That is done again and again, since the queue may lose it. */
  private enqueue(job: Job): void {
    const { queue, clock } = this.options;
    const { id, state, spec } = job.record;
    if (job.due || hasEnded(job.record) || state === 'running') return;
    const delayMs = state === 'restarting' ? backOffLeftMs(job.record, clock.now()) : 0;
    job.enqueueAtMs = clock.elapsed() + delayMs + REDELIVER_MS;
    this.useQueue(state === 'scheduled' ? queue.schedule(id, spec.cron!) : queue.add(id, delayMs));
  }

  private useQueue(call: Promise<void>): void {
    call.catch((error: unknown) => this.options.log.debug('the queue refused a call', { error: messageOf(error) }));
  }

  private deliver(id: string): void {
    const job = this.jobs.get(id);
    if (!job || hasEnded(job.record)) return this.useQueue(this.options.queue.unschedule(id));
    const { state, spec } = job.record;
    // A job's schedule goes on while it runs or backs off, and those times are passed over.
    const backingOff = spec.cron !== undefined && backOffLeftMs(job.record, this.options.clock.now()) > TICK_MS;
    if (state === 'running' || backingOff) return;
    job.due = true;
    if (state === 'scheduled') this.update(job, { state: 'queued' });
  }

  private stop(job: Job, graceful: boolean): void {
    const { stop } = job.record;
    if (hasEnded(job.record) || stop === 'now' || (stop && graceful)) return;
    this.update(job, { stop: graceful ? 'graceful' : 'now' });
    if (job.run) job.run.tell({ kind: 'stop', graceful });
    else this.finishIfStopped(job);
  }

  /** For a job with no driver. What its receivers took in is in the checkpoint, so it needs none in order to stop. */
  private finishIfStopped(job: Job): void {
    const { stop } = job.record;
    if (stop) this.finishRun(job, bareSummary(stop === 'now' ? 'killed' : 'stopped'));
  }

  private tick(): void {
    this.mailbox.tellAfter(TICK_MS, { kind: 'tick' });
    let changed = !this.gathered;
    this.gathered = true;
    for (const job of this.jobs.unfinished()) {
      if (job.stored && this.options.clock.elapsed() >= job.enqueueAtMs) this.enqueue(job);
      job.unattendedTicks = job.record.spec.attached && job.submitters === 0 ? job.unattendedTicks + 1 : 0;
      if (job.unattendedTicks !== MOST_UNATTENDED_TICKS) continue;
      job.log.forgetSubmitter();
      this.write(job, { channel: 'warn', text: 'the job stops, because its submitter has gone' });
      this.stop(job, true);
      changed = true;
    }
    if (changed) this.rebalance();
  }

  /** Starts what can start, and deals out the slots. */
  private rebalance(): void {
    if (this.handedOver) return this.jobs.all().some(({ run }) => run) ? undefined : this.handedOver();
    if (!this.gathered) return;
    const newest = new Map(this.jobs.unfinished().map((job) => [job.name, job]));
    for (const job of this.jobs.unfinished()) if (newest.get(job.name) !== job) this.stop(job, true);

    const capacity = new Map(
      [...this.members.values()].filter((one) => !one.draining).map((one) => [one.id, one.slots]),
    );
    const claimOf = ({ record, slots }: Job): Claim => ({ demand: record.spec.demand, held: slots });
    const jobs = this.jobs.unfinished().sort((a, b) => a.record.rank - b.record.rank);
    const running = jobs.filter(({ record }) => record.state === 'running');
    const deal = (): void => allot(running.map(claimOf), capacity).forEach((slots, at) => (running[at]!.slots = slots));
    deal();
    for (const job of jobs.filter(({ due }) => due)) {
      const replacing = job.held || running.some(({ name }) => name === job.name);
      const reason = replacing ? 'waits for the job that it replaces to stop' : undefined;
      this.explain(job, reason ?? shortage(claimOf(job), running.map(claimOf), capacity));
      if (job.reason !== undefined) continue;
      job.due = false;
      this.update(job, { state: 'running' });
      running.push(job);
      deal();
    }
    for (const job of running) {
      this.explain(job, job.slots.size === 0 ? 'waits for an executor with a free slot' : undefined);
      job.run ??= this.startRun(job);
      job.run.tell({
        kind: 'place',
        slots: new Map([...job.slots].map(([id, count]) => [this.members.get(id)!, count])),
      });
    }
  }

  private explain(job: Job, reason: string | undefined): void {
    if (job.reason === reason) return;
    job.reason = reason;
    if (reason !== undefined) this.write(job, { channel: 'info', text: `the job is not running: it ${reason}` });
  }

  private startRun(job: Job): JobRun {
    const { epoch, drivers, clock, random } = this.options;
    const { id, spec } = job.record;
    const watch = this.options.watch({ name: spec.name, id, args: spec.args });
    const run: JobRun = new JobRun({
      ...{ record: job.record, runName: `${id}.${epoch}.${++this.runs}`, epoch, drivers, clock, random },
      observe: (event: JobEvent) => {
        watch.observe(event);
        if (event.kind === 'batchCommitted') job.batchId = event.batch.batchId;
        if (event.kind === 'jobStarted') this.mailbox.tell({ kind: 'runStarted', job, run, batchId: event.batchId });
      },
      wrote: (entry) => {
        if (entry.channel === 'stdout') watch.print(entry.text);
        this.write(job, entry);
      },
      ended: (summary) => {
        if (summary) watch.observe({ kind: 'jobEnded', summary });
        this.mailbox.tell({ kind: 'runEnded', job, summary });
      },
    });
    return run;
  }

  private recordStart(job: Job, run: JobRun, batchId: number): void {
    const { spec, firstBatchId = batchId + 1, untilBatchId = spec.batches && batchId + spec.batches } = job.record;
    job.batchId = batchId;
    this.update(job, { begun: true, firstBatchId, untilBatchId }, () => run.tell({ kind: 'recorded' }));
  }

  private finishRun(job: Job, summary: JobSummary): void {
    const { clock, random, log, queue } = this.options;
    const record = afterRun({ ...job.record, batchId: job.batchId }, summary, clock.now(), random);
    const fields = { job: job.name, id: record.id, state: record.state, error: summary.failure?.message };
    log[summary.failure ? 'warn' : 'info'](`a job has ${summary.outcome.replace('killed', 'been killed')}`, fields);
    if (summary.failure && !hasEnded(record)) {
      const fieldsJson = JSON.stringify({ error: summary.failure.message, where: summary.failure.where });
      job.log.add({ channel: 'error', text: 'the job failed, and will be started again', fieldsJson });
    }
    job.due = false;
    this.update(job, record);
    if (hasEnded(record) && record.spec.cron !== undefined) this.useQueue(queue.unschedule(record.id));
    this.enqueue(job);
  }

  private write(job: Job, entry: LogEntry): void {
    job.log.add(entry);
    const { channel, text, fieldsJson = '{}' } = entry;
    if (channel === 'stdout' || channel === 'stderr') return;
    this.options.log[channel](text, { job: job.name, ...(JSON.parse(fieldsJson) as object) });
  }

  private update(job: Job, changes: Partial<JobRecord>, then?: () => void): void {
    this.jobs.update(job, changes).then(then, (error: unknown) => {
      // The election is about to find out that the term is over.
      if (!this.closed && (error as { code?: string }).code !== 'FENCED') this.options.crashed(error);
    });
  }
}
