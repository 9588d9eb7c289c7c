import { tablesOf } from '../checkpoint/images.js';
import type { Commit } from '../checkpoint/records.js';
import { replayPlans } from '../checkpoint/rewind.js';
import type { CheckpointWriter } from '../checkpoint/store.js';
import type { DriverOptions } from './driver-contract.js';
import { checkOutputs } from './driver-outputs.js';
import { Recorder, throughOutages } from './recorder.js';
import { adoptCommit, emptyCommit } from './owners.js';
import { Planner } from './planner.js';
import type { Sources } from './sources.js';

export interface OpenJob {
  commit: Commit;
  recorder: Recorder;
  planner: Planner;
}

export interface Opening {
  options: DriverOptions;
  writer: CheckpointWriter;
  sources: Sources;
  signal: AbortSignal;
  hasEnded(stepId: string): boolean;
}

function newRunId({ random }: DriverOptions): string {
  return Array.from({ length: 4 }, () =>
    Math.floor(random() * 2 ** 24)
      .toString(16)
      .padStart(6, '0'),
  ).join('');
}

/** Resumes from the checkpoint, or starts a run. It changes nothing that is stored until the job has passed every check. */
export async function openJob(opening: Opening): Promise<OpenJob> {
  const { options, writer, sources, signal } = opening;
  const { graph, mode, store, settings, clock, log } = options;
  const persist = <T>(action: () => Promise<T>): Promise<T> => throughOutages(options, signal, action);
  const stored = mode.fresh ? { commits: [], plan: undefined, segments: [] } : await persist(() => store.load());
  const last = stored.commits.at(-1);
  const adopted = last
    ? adoptCommit(last, graph, mode.dropState)
    : emptyCommit(settings.keyGroups, clock.now(), newRunId(options));
  for (const id of mode.dropState ?? []) {
    const known = last && (Object.hasOwn(last.steps, id) || Object.hasOwn(last.sources, id));
    log.warn(
      known
        ? `what the checkpoint has for step "${id}" is dropped`
        : `the checkpoint has nothing to drop for step "${id}"`,
    );
  }

  const connect = async (): Promise<Commit> => {
    await sources.close();
    await checkOutputs(options, signal);
    return { ...adopted, sources: await sources.open(adopted, (stepId) => opening.hasEnded(stepId)) };
  };
  // Where the addresses have worked before, as for a job that a new leader resumes, silence is an outage and no mistake.
  const waits = last && options.leaderEpoch !== undefined && !options.untried;
  const commit = await (waits ? persist(connect) : connect());
  signal.throwIfAborted();

  if (mode.fresh) await persist(() => writer.setAside());
  const plans = await persist(() => replayPlans(store, commit));
  const given = new Map([...plans, ...(stored.plan ? [stored.plan] : [])].map((plan) => [plan.batchId, plan]));
  // The stored commit names a replay's plans until this run has made one of its own, even if all of them have run.
  const { plansHash, endBatchId, endPositions } = commit.replay ?? {};
  const inherited = [...(plansHash === undefined ? [] : [plansHash]), ...tablesOf([...given.values()])];
  const recorder = new Recorder(options, writer, stored, inherited, signal);
  if (last) sources.committed(commit);
  else await recorder.commit(commit, []);

  if (plans.length === 0 && endBatchId === undefined && !endPositions) commit.replay = undefined;
  if (stored.plan && stored.plan.bundleHash !== options.bundleHash && plans.length === 0) {
    log.warn(
      `the job was edited while batch ${stored.plan.batchId} was under way; sinks keep what the old code wrote of it`,
    );
  }
  return { commit, recorder, planner: new Planner(options, sources, recorder, given, signal) };
}
