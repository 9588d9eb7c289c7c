// `tidemill submit` with a cluster as its master.
import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf, TidemillError } from '../../api/errors.js';
import type { Bundle } from '../../bundle/bundle.js';
import { checkUploadSizes } from '../../coordinator/cluster/check-submission.js';
import type { Artifact, JobSpec, JobStatus } from '../../proto/generated/messages.js';
import type { JobSummary } from '../../proto/job-events.js';
import { newJobId } from '../../rpc/job-id.js';
import { chunksOf } from '../../rpc/limits.js';
import { exit, onOutputClosed, print } from '../exit.js';
import { refuseFlag } from '../flags.js';
import { createLog } from '../log.js';
import { onStopSignal } from '../signals.js';
import type { Submission } from '../submission.js';
import type { Ending } from '../summary.js';
import { ClusterClient } from './cluster-client.js';
import { nameOfJob } from './name-of-job.js';
import { showLog } from './show-log.js';

/** How long a second signal waits for the cluster to confirm the kill. */
const KILL_WAIT_MS = 5000;
/** The leader rehearses a replacement before it answers, and may have others to rehearse first. */
const SUBMIT_TIMEOUT_MS = 600_000;

function sizeOf(path: string): number {
  try {
    return statSync(path).size;
  } catch (cause) {
    refuseFlag(`${path} cannot be read: ${messageOf(cause)}`, 'Check the path.');
  }
}

async function uploadJob(client: ClusterClient, submission: Submission, bundle: Bundle): Promise<JobSpec> {
  const { args, conf, mode, start, cluster } = submission;
  const paths = [...Object.values(submission.files), ...(start?.savepoint === undefined ? [] : [start.savepoint])];
  checkUploadSizes(Buffer.byteLength(bundle.code), paths.map(sizeOf));
  const upload = (bytes: Buffer): Promise<Artifact> => {
    const chunks = [...chunksOf(bytes)].map((data) => ({ data }));
    return client.withLeader((leader) => leader.upload('Upload', chunks));
  };
  const [name, stored] = await Promise.all([nameOfJob(submission, bundle), upload(Buffer.from(bundle.code))]);
  const files = [];
  for (const [name, path] of Object.entries(submission.files)) {
    files.push({ name, artifact: await upload(readFileSync(path)) });
  }
  return {
    ...{ name, files, args, conf, supervise: cluster.supervise, cron: cluster.cron, batches: mode.batches },
    bundle: stored,
    demand: {
      slots: cluster.totalExecutorCores,
      slotsPerExecutor: cluster.executorCores,
      executors: cluster.numExecutors,
    },
    executorMemoryBytes: cluster.executorMemoryBytes,
    workingFolder: process.cwd(),
    jobFolder: bundle.folder ?? dirname(resolve(submission.jobPath)),
    attached: cluster.deployMode === 'client' && cluster.cron === undefined,
    // A scheduled run has to end, or there would be no next one.
    once: mode.once === true || (cluster.cron !== undefined && mode.batches === undefined),
    fresh: mode.fresh === true,
    dropState: [...(mode.dropState ?? [])],
    startJson: start && JSON.stringify(start),
    startFile: start?.savepoint === undefined ? undefined : await upload(readFileSync(start.savepoint)),
  };
}

const isCancellation = (error: unknown): boolean =>
  error instanceof TidemillError && ['SUBMISSION_CANCELLED', 'NO_SUCH_JOB'].includes(error.code);

/** In client mode, shows the job's output and gives how it ended. Otherwise it prints the job's id. */
export async function submitToCluster(submission: Submission, bundle: Bundle): Promise<Ending | undefined> {
  const client = new ClusterClient({ ...submission.cluster, master: submission.master });
  const log = createLog();
  const id = newJobId();
  /** Gives nothing if a signal has cancelled the submission. */
  let submitting: Promise<JobStatus | undefined> | undefined = undefined;
  let accepted = false;
  let stopping = false;

  const stop = (graceful: boolean): void => {
    if (!submitting) return void exit();
    if (!graceful) setTimeout(() => process.exit(1), KILL_WAIT_MS);
    stopping = true;
    const tell = (): Promise<JobStatus> => client.withLeader((leader) => leader.call('Stop', { job: id, graceful }));
    // This cancels a rehearsal. Whether it came in time shows in the answer to the submission, not in its own.
    if (!accepted) tell().catch(() => undefined);
    submitting
      .then((job) => job && tell())
      .catch((error: unknown) => {
        log.error(`the job could not be told to stop: ${messageOf(error)}`);
        process.exitCode = 1;
        return exit();
      });
  };
  onStopSignal((graceful) => {
    if (accepted && graceful) log.info('stopping after a last commit; a second signal stops at once');
    else if (submitting && graceful) log.info('withdrawing the submission; a second signal stops at once');
    stop(graceful);
  });

  const spec = await uploadJob(client, submission, bundle);
  const request = { id, spec, replace: submission.cluster.replace };
  submitting = client
    // After a signal, a call that was cut short is not repeated. It remains to find out whether it was carried out.
    .withLeader((leader) =>
      stopping ? leader.call('Status', { job: id }) : leader.call('Submit', request, SUBMIT_TIMEOUT_MS),
    )
    .catch((error: unknown) => {
      if (stopping && isCancellation(error)) return undefined;
      throw error;
    });
  accepted = (await submitting) !== undefined;
  if (!accepted) return void log.info(`the submission was cancelled, and any job named "${spec.name}" left as it is`);
  if (stopping && request.replace) {
    log.warn('the signal came too late to cancel: any job that this one replaces stops too; submit it again to go on');
  }
  if (!spec.attached && !stopping) {
    log.info(`submitted ${spec.name}; "tidemill status ${id}" and "tidemill logs ${id}" show how it does`);
    return void print(`${id}\n`);
  }
  onOutputClosed(() => stop(false));
  const { summaryJson } = await client.follow({ job: id, wait: true, submitter: spec.attached }, showLog);
  return { name: spec.name, summary: JSON.parse(summaryJson!) as JobSummary, bundle };
}
