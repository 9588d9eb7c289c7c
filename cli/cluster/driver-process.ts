// A job's driver, in a child process of the leading coordinator.
import { systemClock as clock } from '../../actors/clock.js';
import type { Log } from '../../api/context.js';
import { parseSettings } from '../../api/settings.js';
import { mapFrames } from '../../bundle/source-positions.js';
import type {
  DriverRehearsal,
  DriverStart,
  FromDriverProcess,
  ToDriverProcess,
} from '../../coordinator/cluster/driver-pipe.js';
import { bareSummary } from '../../coordinator/cluster/job-record.js';
import type { Driver, DriverInput, RunMode } from '../../coordinator/driver-contract.js';
import { startDriver } from '../../coordinator/driver.js';
import { throughOutages } from '../../coordinator/recorder.js';
import type { JobEvent, JobSummary } from '../../proto/job-events.js';
import { hostOf } from '../../rpc/addresses.js';
import { loadGraph } from '../load-graph.js';
import type { StartingJob } from '../replay/prepare-start.js';
import { rewindRequest, type StartRequest } from '../replay/start-request.js';
import { tuneCompiler } from '../tune-compiler.js';
import { DriverLinks } from './driver-links.js';
import { JobInProcess, joinServer, openJobStore } from './job-process.js';
import { modeLeft } from './mode-left.js';

/** With its frames mapped, and no password. */
function shown(event: JobEvent, job: JobInProcess): JobEvent {
  if (event.kind === 'jobStarted') {
    const stages = event.stages.map((stage) => ({
      ...stage,
      steps: stage.steps.map((step) => ({ ...step, where: step.where && mapFrames(step.where, job.bundle) })),
    }));
    return { ...event, stages };
  }
  return 'failure' in event && event.failure ? { ...event, failure: job.shown(event.failure) } : event;
}

async function modeOf(start: DriverStart, { store, settings, log }: StartingJob): Promise<RunMode> {
  const { once, batches, fresh, dropState } = start.spec;
  if (!start.begun) return { once, batches, fresh, dropState };
  const options = { clock, settings, log, random: Math.random };
  const { commits } = await throughOutages(options, new AbortController().signal, async () => {
    // The earlier driver may only be frozen. It is fenced first, or it could commit once more after this reading.
    await (await store.acquire(start.leaderEpoch)).release();
    return store.load();
  });
  return modeLeft(start, commits);
}

async function open(
  { spec, redisUrl }: DriverStart | DriverRehearsal,
  job: JobInProcess,
  log: Log,
): Promise<StartingJob> {
  const { name, args } = spec;
  const settings = parseSettings(spec.conf);
  const graph = await loadGraph(job.bundle, { args, settings }, job.install());
  return { name, graph, settings, log, store: openJobStore(redisUrl, name) };
}

function startRequestIn({ spec: { startJson }, paths }: DriverStart | DriverRehearsal): StartRequest | undefined {
  return startJson === undefined
    ? undefined
    : { ...(JSON.parse(startJson) as StartRequest), savepoint: paths.startFile };
}

async function runRehearsal(rehearsal: DriverRehearsal, job: StartingJob): Promise<JobSummary> {
  const { spec, fromBatchId } = rehearsal;
  const { rehearse } = await import('./rehearse.js');
  await rehearse(job, spec, fromBatchId === undefined ? startRequestIn(rehearsal) : rewindRequest(fromBatchId));
  return bareSummary('finished');
}

export class DriverProcess {
  private readonly pipe = joinServer<FromDriverProcess, ToDriverProcess>((head, body) => this.receive(head, body));
  private readonly links = new DriverLinks(
    (hostId, chunk) => this.pipe.send({ kind: 'toHost', hostId }, chunk),
    (input) => this.tell(input),
  );
  private driver: Driver | undefined;
  private readonly early: DriverInput[] = [];
  private ended = false;

  private receive(message: ToDriverProcess, body: Uint8Array): void {
    switch (message.kind) {
      case 'fromHost':
        return this.links.push(message.executor, body);
      case 'start':
      case 'rehearse':
        return this.start(message);
      case 'recorded':
        return this.links.open();
      case 'hostJoined': {
        const { executor, address, hostId, slots } = message;
        this.links.add(executor, { address, hostId });
        return this.tell({ kind: 'executorJoined', executor, host: hostOf(address), slots });
      }
      case 'executorLost':
        this.tell(message);
        return this.links.remove(message.executor);
      case 'executorDraining':
        return this.tell(message);
      case 'stop':
        return this.driver ? this.tell(message) : this.end(bareSummary(message.graceful ? 'stopped' : 'killed'));
    }
  }

  private tell(input: DriverInput): void {
    if (this.driver) this.driver.tell(input);
    else this.early.push(input);
  }

  private start(start: DriverStart | DriverRehearsal): void {
    const job = new JobInProcess(start.spec, start.paths);
    const log = job.logTo((entry) => this.pipe.send({ kind: 'log', entry }));
    const fail = (error: unknown): void => this.end(bareSummary('failed', job.failureOf(error)));
    process.on('uncaughtException', fail);
    open(start, job, log)
      .then((opened) => (start.kind === 'start' ? this.drive(start, job, opened) : runRehearsal(start, opened)))
      .then((summary) => this.end({ ...summary, failure: summary.failure && job.shown(summary.failure) }), fail);
  }

  private async drive(start: DriverStart, job: JobInProcess, opened: StartingJob): Promise<JobSummary> {
    const { spec, leaderEpoch, begun, replaces } = start;
    const { name, graph, settings, store, log } = opened;
    const request = begun ? undefined : startRequestIn(start);
    if (request) await (await import('../replay/prepare-start.js')).prepareStart({ ...opened, leaderEpoch }, request);
    const mode = await modeOf(start, opened);
    if (mode.batches === 0) return bareSummary('finished');
    tuneCompiler();
    const driver = (this.driver = startDriver({
      ...{ name, graph, bundleHash: spec.bundle.hash, settings, mode, store, leaderEpoch, clock, log },
      untried: !begun && !replaces,
      random: Math.random,
      send: (executor, message) => this.links.send(executor, message),
      observe: (event) => {
        if (event.kind === 'executorReleased') this.links.remove(event.executor);
        if (event.kind !== 'jobEnded') this.pipe.sendSoon({ kind: 'event', event: shown(event, job) });
      },
      print: (text) => void process.stdout.write(text),
    }));
    for (const input of this.early.splice(0)) driver.tell(input);
    return driver.ended;
  }

  private end(summary: JobSummary): void {
    if (this.ended) return;
    this.ended = true;
    this.pipe.send({ kind: 'event', event: { kind: 'jobEnded', summary } }, undefined, () => process.exit(0));
  }
}
