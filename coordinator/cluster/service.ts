// The coordinator's gRPC methods. Each turns a call into a message for the leader, or reads from it.
import type { ServerDuplexStream } from '@grpc/grpc-js';
import type { Clock } from '../../actors/clock.js';
import { messageOf, UsageError } from '../../api/errors.js';
import { RedisStore } from '../../checkpoint/redis/redis-store.js';
import { answerRead } from '../../checkpoint/remote-reader.js';
import type { RedisConnection } from '../../clients/redis/connect.js';
import type {
  FollowReply,
  FollowRequest,
  FromExecutor,
  Leadership,
  SubmitRequest,
  ToExecutor,
} from '../../proto/generated/messages.js';
import { chunksOf } from '../../rpc/limits.js';
import { type Handlers, refuse } from '../../rpc/server.js';
import { openSession } from '../../rpc/session.js';
import { checkCron } from './bull-queue.js';
import { checkSubmission } from './check-submission.js';
import { withHistoryHeld } from './hold-history.js';
import { hasEnded } from './job-record.js';
import type { Job } from './job-table.js';
import { type Leader, notLeading } from './leader.js';
import type { Member } from './member.js';
import { getArtifact, putArtifact } from './redis-artifacts.js';
import type { Rehearsals } from './rehearsals.js';

const MOST_SLOTS = 1024;

export interface ServiceOptions {
  redis: RedisConnection;
  clock: Clock;
  heartbeatTimeoutMs: number;
  rehearsals: Rehearsals;
  /** Throws on a standby. */
  leader(): Leader;
  leadership(): Leadership;
}

/** Waits until what the leader has been told is stored. */
export function stored(leader: Leader): Promise<void> {
  return leader.jobs.settled.catch(() => Promise.reject(notLeading()));
}

export async function submit(leader: Leader, request: SubmitRequest, held = false): Promise<Job> {
  const job = await new Promise<Job | Error>((answer) => leader.tell({ kind: 'submit', request, held, answer }));
  if (job instanceof Error) throw job;
  await stored(leader);
  return job;
}

function jobsReplacedBy({ jobs }: Leader, { id, spec, replace }: SubmitRequest): Job[] {
  return replace && !jobs.get(id) ? jobs.unfinished().filter(({ name }) => name === spec.name) : [];
}

function attach(stream: ServerDuplexStream<FromExecutor, ToExecutor>, options: ServiceOptions): void {
  const leader = options.leader();
  let member: Member | undefined;
  const session = openSession<ToExecutor, FromExecutor>(
    stream,
    { clock: options.clock, timeoutMs: options.heartbeatTimeoutMs, hangUp: () => stream.end() },
    {
      received(message) {
        if (member) return leader.tell({ kind: 'fromExecutor', member, message });
        const { executor: id = '', address = '', slots = 0 } = message.register ?? {};
        if (leader.closed) return refuse(stream, notLeading());
        if (!/^[\w-]{1,64}$/.test(id) || !/^\S{3,300}$/.test(address) || slots < 1 || slots > MOST_SLOTS) {
          const problem = `a session must begin with an id, an address, and 1 to ${MOST_SLOTS} slots`;
          return refuse(stream, new UsageError(problem, { code: 'BAD_REGISTRATION' }));
        }
        member = { id, address, slots, session, draining: false };
        leader.tell({ kind: 'executorJoined', member });
      },
      broken(error) {
        if (member) leader.tell({ kind: 'executorLost', member, reason: messageOf(error) });
      },
    },
  );
}

async function* follow(leader: Leader, request: FollowRequest, cancelled: AbortSignal): AsyncGenerator<FollowReply> {
  const { epoch } = leader;
  const job = leader.jobs.find(request.job);
  let sequence = request.from?.epoch === epoch ? request.from.sequence : 0;
  job.submitters += Number(request.submitter);
  try {
    // The first reply goes out at once, so that the follower of a quiet job knows that it was heard.
    for (let first = true; !cancelled.aborted; first = false) {
      const status = job.status();
      const { entries, next, dropped } = job.log.read(sequence);
      const last = entries.length === 0 && (!request.wait || hasEnded(status));
      if (!last && leader.closed) throw notLeading();
      if (entries.length > 0 || first || last)
        yield { entries, next: { epoch, sequence: (sequence = next) }, dropped, status };
      else await job.log.changed(cancelled);
      if (last) return;
      if (request.submitter) job.log.markRead(sequence);
    }
  } finally {
    job.submitters -= Number(request.submitter);
  }
}

export function coordinatorService(options: ServiceOptions): Handlers<'Coordinator'> {
  const { redis } = options;
  /** The ids of submissions under rehearsal, which are no jobs yet, by the means to cancel each. */
  const rehearsing = new Map<AbortController, string>();
  const rehearse = async ({ id, spec }: SubmitRequest, replaced: Job[], callerGone: AbortSignal): Promise<void> => {
    const cancel = new AbortController();
    callerGone.addEventListener('abort', () => cancel.abort());
    rehearsing.set(cancel, id);
    const run = (): Promise<void> => options.rehearsals.run(spec, { cancelled: cancel.signal });
    const rewinds = spec.startJson !== undefined && spec.startFile === undefined;
    try {
      await (rewinds ? withHistoryHeld(new RedisStore(redis, spec.name), replaced, run) : run());
    } finally {
      rehearsing.delete(cancel);
    }
  };
  return {
    Locate: async () => options.leadership(),
    Attach: (stream) => attach(stream, options),
    Upload: (chunks) => putArtifact(redis, chunks),
    Download: (artifact) => getArtifact(redis, artifact),
    async Submit(request, cancelled) {
      const leader = options.leader();
      checkSubmission(request);
      if (request.spec.cron !== undefined) checkCron(request.spec.cron);
      const replaced = jobsReplacedBy(leader, request);
      if (replaced.length > 0) await rehearse(request, replaced, cancelled);
      return (await submit(leader, request)).status();
    },
    async List() {
      const leader = options.leader();
      return { epoch: leader.epoch, jobs: leader.jobs.all().map((job) => job.status()), executors: leader.executors() };
    },
    Status: async ({ job }) => options.leader().jobs.find(job).status(),
    Follow: (request, cancelled) => follow(options.leader(), request, cancelled),
    async *ReadCheckpoint({ job, request }) {
      const store = new RedisStore(redis, options.leader().jobs.get(job)?.name ?? job);
      for (const data of chunksOf(await answerRead(store, request))) yield { data };
    },
    async Stop({ job: idOrName, graceful }) {
      const leader = options.leader();
      for (const [cancel, id] of rehearsing) if (id === idOrName) cancel.abort();
      const job = leader.jobs.find(idOrName);
      // A job that is being replaced goes by the same name.
      const all = job.record.id === idOrName ? [job] : leader.jobs.all().filter(({ name }) => name === job.name);
      for (const one of all) leader.tell({ kind: 'stop', job: one, graceful });
      await stored(leader);
      return job.status();
    },
  };
}
