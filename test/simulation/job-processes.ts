// The real driver and task host, wired as in cli/cluster, in simulated child processes.
import { buildGraph } from '../../api/build-graph.js';
import { errorToData } from '../../api/error-data.js';
import { TransientError } from '../../api/errors.js';
import type { JobGraph } from '../../api/graph.js';
import { parseSettings } from '../../api/settings.js';
import type { DriverStart, FromDriverProcess, ToDriverProcess } from '../../coordinator/cluster/driver-pipe.js';
import { bareSummary } from '../../coordinator/cluster/job-record.js';
import type { Driver, DriverInput } from '../../coordinator/driver-contract.js';
import { startDriver } from '../../coordinator/driver.js';
import { DriverChannel } from '../../executor/cluster/driver-channel.js';
import type { FromHostProcess, HostStart, ToHostProcess } from '../../executor/cluster/host-pipe.js';
import type { TaskHost } from '../../executor/host-contract.js';
import { inlineWorkers } from '../../executor/inline-workers.js';
import { startTaskHost } from '../../executor/task-host.js';
import type { JobEvent } from '../../proto/job-events.js';
import type { DriverToHost, ExecutorId, HostToDriver } from '../../proto/job-messages.js';
import type { JobProcess, ProcessListener } from '../../rpc/job-process.js';
import { simulatedJob } from './job.js';
import { remoteStore } from './remote-store.js';
import type { Process } from './timeline.js';
import type { World } from './world.js';

const PROCESS_ENDED = { name: 'TidemillError', code: 'PROCESS_ENDED', message: 'the process was killed' };
const NO_BODY = new Uint8Array();

/** The cluster's actors pass a body on unread, so one can stand for a message and nothing is encoded. */
type Parcel<Contents> = Uint8Array & { contents: Contents };
type ToHost = { message: DriverToHost; hostIds: ReadonlyMap<ExecutorId, string> };
const wrap = <T>(contents: T): Parcel<T> => Object.assign(new Uint8Array(), { contents });
const unwrap = <T>(body: Uint8Array): T => (body as Parcel<T>).contents;

type Send<Head> = (head: Head, body?: Uint8Array) => void;

function startChild<Out, In>(
  process: Process,
  listener: ProcessListener<In>,
  main: (send: Send<In>) => (head: Out, body: Uint8Array) => void,
): JobProcess<Out> {
  const server = process.machine;
  const receive = main((head, body = NO_BODY) => process.alive && server.after(0, () => listener.received(head, body)));
  process.onExit(() => server.after(0, () => listener.ended(PROCESS_ENDED)));
  return {
    send: (head, body = NO_BODY) => void process.after(0, () => receive(head, body)),
    hold: () => undefined,
    kill: () => process.exit(),
  };
}

const graphIn = (world: World, process: Process): Promise<JobGraph> =>
  buildGraph(simulatedJob(world, process), { args: [] });

export function startDriverProcess(
  world: World,
  server: Process,
  listener: ProcessListener<FromDriverProcess>,
): JobProcess<ToDriverProcess> {
  const process = world.spawn('driver', server);
  return startChild<ToDriverProcess, FromDriverProcess>(process, listener, (send) => {
    const hostIds = new Map<ExecutorId, string>();
    const early: DriverInput[] = [];
    let withheld: (() => void)[] | undefined = [];
    let driver: Driver | undefined;
    const tell = (input: DriverInput): unknown => (driver ? driver.tell(input) : early.push(input));

    const toHost = (executor: ExecutorId, sent: DriverToHost): void => {
      const hostId = hostIds.get(executor);
      if (hostId === undefined) return;
      const body = wrap<ToHost>({ message: world.sabotage.toHost?.(sent) ?? sent, hostIds: new Map(hostIds) });
      const write = (): void => world.network.repeating(() => send({ kind: 'toHost', hostId }, body));
      if (!withheld?.push(write)) write();
    };
    const observe = (event: JobEvent): void => {
      if (event.kind === 'executorReleased') hostIds.delete(event.executor);
      if (event.kind === 'attemptFailed') world.count('failed attempts');
      if (event.kind === 'batchStarted') process.note(`starts batch ${event.batchId}`);
      if (event.kind === 'receiverChanged') process.note(`the receiver is ${event.state} on ${event.executor}`);
      send({ kind: 'event', event });
      if (event.kind !== 'jobEnded') return;
      const { outcome, failure } = event.summary;
      if (failure?.code === 'FENCED') world.count('fenced drivers');
      process.note(`has ${outcome}${failure ? `: ${failure.message}` : ''}`);
      process.exit();
    };
    const start = async ({ spec, leaderEpoch, begun, replaces }: DriverStart): Promise<void> => {
      driver = startDriver({
        ...{ name: spec.name, bundleHash: spec.bundle.hash, mode: { once: spec.once }, leaderEpoch, observe },
        ...{ clock: process, log: process.log, random: world.dice.random, send: toHost },
        untried: !begun && !replaces,
        graph: await graphIn(world, process),
        settings: parseSettings(spec.conf),
        store: remoteStore(world, process),
        print: (text) => process.note(text),
      });
      early.splice(0).forEach(tell);
    };

    return (head, body) => {
      switch (head.kind) {
        case 'start':
          return void start(head);
        case 'rehearse':
          return observe({ kind: 'jobEnded', summary: bareSummary('finished') });
        case 'recorded':
          for (const write of withheld ?? []) write();
          return void (withheld = undefined);
        case 'hostJoined':
          hostIds.set(head.executor, head.hostId);
          return tell({ kind: 'executorJoined', executor: head.executor, host: head.address, slots: head.slots });
        case 'fromHost':
          return tell({ ...head, message: unwrap<HostToDriver>(body) });
        case 'executorLost':
          tell(head);
          return hostIds.delete(head.executor);
        case 'executorDraining':
          return tell(head);
        case 'stop':
          if (driver) return tell(head);
          return observe({ kind: 'jobEnded', summary: bareSummary(head.graceful ? 'stopped' : 'killed') });
      }
    };
  });
}

export function startHostProcess(
  world: World,
  server: Process,
  listener: ProcessListener<FromHostProcess>,
): JobProcess<ToHostProcess> {
  const { network, timeline, hosts } = world;
  const process = world.spawn('host', server);
  return startChild<ToHostProcess, FromHostProcess>(process, listener, (send) => {
    let hostIds: ToHost['hostIds'] = new Map();
    let host: TaskHost;
    const channel = new DriverChannel({
      executor: server.name,
      clock: process,
      toHost: (message) => host.tell({ kind: 'fromDriver', message }),
      toDriver(message) {
        if (message.kind !== 'outputOffered') network.repeating(() => send({ kind: 'toDriver' }, wrap(message)));
      },
    });

    const start = ({ executor, spec, slots, paths }: HostStart): void => {
      const loadGraph = (): Promise<JobGraph> => graphIn(world, process);
      host = startTaskHost({
        ...{ executor, jobName: spec.name, once: spec.once, clock: process, log: process.log, loadGraph },
        settings: parseSettings(spec.conf),
        store: remoteStore(world, process),
        workers: inlineWorkers(slots, loadGraph, process),
        toDriver: (message) => channel.fromHost(message),
        async toPeer(executor, delivery) {
          const peer = hosts.get(hostIds.get(executor) ?? '');
          if (!peer) throw new TransientError(`${executor} has gone`, { code: 'PEER_GONE' });
          const deliver = (): void => peer.host.tell({ kind: 'fromPeer', delivery });
          await network.call(process, peer.process, 'shuffle', () => network.repeating(deliver));
        },
        crashed: (error) =>
          timeline.violate('nothing fails by itself', `${process.name}: ${errorToData(error).message}`),
      });
      hosts.set(paths.folder, { process, host });
      process.onExit(() => hosts.delete(paths.folder));
      send({ kind: 'ready' });
    };

    return (head, body) => {
      if (head.kind === 'start') start(head);
      if (head.kind === 'close') void host.close().finally(() => process.exit());
      if (head.kind !== 'fromDriver') return;
      const order = unwrap<ToHost>(body);
      hostIds = order.hostIds;
      channel.fromDriver(order.message);
    };
  });
}
