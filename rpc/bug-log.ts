import { systemClock } from '../actors/clock.js';
import type { Log } from '../api/context.js';
import { messageOf, TidemillError } from '../api/errors.js';

/** Callers repeat a call that fails ten times a second. */
const QUIET_MS = 60_000;
const LONGEST_TEXT = 4000;

/** What reading an upload throws when its caller has gone. */
const isHangUp = (error: unknown): boolean =>
  error instanceof Error && (error as NodeJS.ErrnoException).code === 'ERR_STREAM_PREMATURE_CLOSE';

/** Makes the function that logs what one method throws, unless it is a refusal: once a minute, with a count of the rest. */
export function bugLog(method: string, log: Log | undefined): (error: unknown) => void {
  let quietUntilMs = -Infinity;
  let unlogged = 0;
  return (error) => {
    if (error instanceof TidemillError || isHangUp(error)) return;
    if (systemClock.elapsed() < quietUntilMs) return void unlogged++;
    const frames = error instanceof Error ? error.stack?.match(/^\s+at .*$/gm) : undefined;
    log?.error('a gRPC call failed on a bug in Tidemill', {
      method,
      error: messageOf(error).slice(0, LONGEST_TEXT),
      stack: frames?.join('\n').slice(0, LONGEST_TEXT),
      unlogged,
    });
    quietUntilMs = systemClock.elapsed() + QUIET_MS;
    unlogged = 0;
  };
}
