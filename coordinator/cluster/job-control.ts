import { TidemillError } from '../../api/errors.js';
import type { RedisStore } from '../../checkpoint/redis/redis-store.js';
import { rewind } from '../../checkpoint/rewind.js';
import { newJobId } from '../../rpc/job-id.js';
import type { JobControl } from '../http/contract.js';
import { withHistoryHeld } from './hold-history.js';
import { hasEnded } from './job-record.js';
import type { Job } from './job-table.js';
import { type Leader, notLeading } from './leader.js';
import type { Rehearsals } from './rehearsals.js';
import { stored, submit } from './service.js';

/** What the HTTP API can do to the jobs of whichever term is under way. */
export function jobControl(
  leaderNow: () => Leader,
  rehearsals: Rehearsals,
  openStore: (name: string) => RedisStore,
): JobControl {
  const withStore = async <T>(name: string, use: (store: RedisStore) => Promise<T>): Promise<T> => {
    const store = openStore(name);
    try {
      return await use(store);
    } finally {
      await store.close();
    }
  };
  return {
    withStore,
    async stop(name, graceful) {
      const leader = leaderNow();
      leader.tell({ kind: 'stop', job: leader.jobs.find(name), graceful });
      await stored(leader);
    },
    async replay(name, fromBatchId) {
      const leader = leaderNow();
      const { spec, redacted } = leader.jobs.find(name).record;
      if (redacted) {
        throw new TidemillError('the job has ended, and its arguments had a password, which was not kept', {
          code: 'ARGUMENTS_GONE',
          hint: 'Submit it again from the command line.',
        });
      }
      const firstStartOnly = { fresh: false, dropState: [], startJson: undefined, startFile: undefined };
      const request = { id: newJobId(), spec: { ...spec, ...firstStartOnly, attached: false }, replace: true };
      const namesakes = (): Job[] => leader.jobs.unfinished().filter((one) => one.name === spec.name);
      await withStore(spec.name, (store) =>
        withHistoryHeld(store, namesakes(), () => rehearsals.run(request.spec, { fromBatchId })),
      );
      const earlier = namesakes();
      const job = await submit(leader, request, true);
      try {
        for (const old of earlier) {
          while (!leader.closed && !hasEnded(old.status())) await old.log.changed(new AbortController().signal);
        }
        if (leader.closed) throw notLeading();
        return await withStore(spec.name, (store) => rewind(store, fromBatchId, leader.epoch));
      } finally {
        leader.tell({ kind: 'release', job });
      }
    },
  };
}
