import { constants } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';

/** Selects the time of the latest commit that the store has. */
export const LAST_COMMIT = "SELECT coalesce(max(document::DOUBLE), 0) FROM state WHERE name = 'commit'";
export const FORGET_EARLIER_COMMITS: string = `DELETE FROM state WHERE name = 'commit' AND try_cast(document AS DOUBLE) < (${LAST_COMMIT})`;

/** Overwritten in place, so that a crash never leaves it empty. */
const KEEPING_CONTENT = constants.O_WRONLY | constants.O_CREAT;

/** Zero if nothing is noted. */
export const notedCommitMs = async (file: string): Promise<number> =>
  Number(await readFile(file, 'utf8').catch(() => '')) || 0;

/**
 * DuckDB takes a log that was cut short for one that a crash interrupted, and says nothing. So each commit has its
 * time in the store, and then in a file beside it. That file can lag, and is ahead only when data has been lost.
 */
export class CommitTimes {
  private readonly file: string;
  private lastMs: number | undefined;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(file: string) {
    this.file = file;
  }

  /** One at a time, so that the times rise along the log. */
  commit(run: (sql: string) => Promise<unknown>): Promise<void> {
    const committed = this.turn.then(async () => {
      this.lastMs = Math.max((this.lastMs ?? (await notedCommitMs(this.file))) + 1, Date.now());
      await run(`INSERT INTO state VALUES ('commit', 0, '${this.lastMs}'); COMMIT`);
      await writeFile(this.file, `${this.lastMs}\n`, { flag: KEEPING_CONTENT }).catch(() => {});
    });
    this.turn = committed.catch(() => {});
    return committed;
  }
}
