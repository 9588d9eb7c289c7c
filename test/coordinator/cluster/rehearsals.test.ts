import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../../actors/clock.js';
import { Rehearsals } from '../../../coordinator/cluster/rehearsals.js';
import type { JobSpec } from '../../../proto/generated/messages.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function hangingRehearsals(): { rehearsals: Rehearsals; acts: string[] } {
  const acts: string[] = [];
  const rehearsals = new Rehearsals(
    {
      redisUrl: '',
      fetch: async () => ({ folder: '', bundle: '', files: {} }),
      discard: () => void acts.push('discard'),
      start: (listener) => ({
        send: ({ kind }) => void acts.push(kind),
        hold: () => undefined,
        kill: () => listener.ended({ name: 'TidemillError', code: 'PROCESS_ENDED', message: 'it was killed' }),
      }),
    },
    systemClock,
  );
  return { rehearsals, acts };
}

test('rehearsals run one at a time, and one that hangs is killed and refused after two minutes', async () => {
  const { rehearsals, acts } = hangingRehearsals();
  const [first] = [1, 2].map(() => rehearsals.run({} as JobSpec).catch((error: unknown) => error));
  await vi.advanceTimersByTimeAsync(119_000);
  expect(acts).toEqual(['rehearse']);
  await vi.advanceTimersByTimeAsync(2000);
  expect(await first).toMatchObject({ code: 'REHEARSAL_TIMEOUT' });
  expect(acts).toEqual(['rehearse', 'discard', 'rehearse']);
});

test('a rehearsal that is cancelled while it waits for its turn is refused at once, and never starts', async () => {
  const { rehearsals, acts } = hangingRehearsals();
  const waiting = new AbortController();
  rehearsals.run({} as JobSpec).catch(() => undefined);
  const second = rehearsals.run({} as JobSpec, { cancelled: waiting.signal });
  waiting.abort();
  await expect(second).rejects.toMatchObject({ code: 'SUBMISSION_CANCELLED' });
  await vi.advanceTimersByTimeAsync(121_000);
  expect(acts).toEqual(['rehearse', 'discard']);
});
