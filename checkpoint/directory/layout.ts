import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CheckpointError, messageOf } from '../../api/errors.js';
import { ifAbsent, systemCode } from '../durable-files.js';
import { damaged } from '../refusals.js';
import { type ParsedJournal, parseJournal } from './journal-format.js';

export const JOURNAL = 'tidemill.journal';
export const BLOBS = 'tidemill.blobs';
export const SET_ASIDE = 'set-aside';
const MOST_READS = 20;

function notACheckpoint(folder: string, problem: string, hint: string): CheckpointError {
  return new CheckpointError(`${folder} is not a checkpoint: ${problem}`, { code: 'NOT_A_CHECKPOINT', hint });
}

/** Refuses a path that holds something else than a checkpoint, and returns the names in it. */
export async function checkFolder(folder: string): Promise<string[]> {
  const names: string[] = await readdir(folder).catch((error: unknown) => {
    if (systemCode(error) !== 'ENOTDIR') return ifAbsent(error) ?? [];
    throw notACheckpoint(
      folder,
      'it is a file, or lies under one',
      'Give a folder. A savepoint is opened with --from.',
    );
  });
  if (names.includes(JOURNAL) || names.includes(BLOBS)) return names;
  const foreign = names.find((name) => !name.startsWith('.') && name !== 'lost+found' && name !== `${JOURNAL}.new`);
  if (foreign === undefined) return names;
  throw notACheckpoint(folder, `it holds other files, such as "${foreign}"`, 'Give an empty or a new folder.');
}

/** The folder's journal; `undefined` if nothing was ever stored there. */
export async function readJournal(folder: string): Promise<ParsedJournal | undefined> {
  const names = await checkFolder(folder);
  const path = join(folder, JOURNAL);
  // A running job may write under a read, which then sees a gap between frames. Damage is the same at the next read.
  for (let reads = 1, flaw = ''; ; reads++) {
    const bytes = await readFile(path).catch(ifAbsent);
    if (!bytes) break;
    try {
      return parseJournal(bytes, path);
    } catch (error) {
      if (messageOf(error) === flaw || reads === MOST_READS) throw error;
      flaw = messageOf(error);
    }
  }
  if (names.includes(BLOBS)) throw damaged(path, 'its journal is gone');
  return undefined;
}

/** A failed system call in the user's terms. Any other error is returned as it is. */
export function diskError(thrown: unknown, folder: string): unknown {
  const code = systemCode(thrown);
  if (code === undefined) return thrown;
  const full = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(code);
  return new CheckpointError(
    `the checkpoint ${full ? 'has no room to grow' : 'cannot be used'}: ${messageOf(thrown)}`,
    {
      code: full ? 'CHECKPOINT_FULL' : 'CHECKPOINT_UNUSABLE',
      where: folder,
      hint: full
        ? 'The last commit is safe. Free some disk space and start the job again.'
        : 'Check that the folder is on a sound disk and that this user may read and write it.',
      cause: thrown,
    },
  );
}
