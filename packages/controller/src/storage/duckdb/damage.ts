import { existsSync } from 'node:fs';
import { copyFile, mkdtemp, rename } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { reasonOf } from '../../model/user-error.ts';
import { LAST_COMMIT, notedCommitMs } from './commit-times.ts';
import { filesIn, type StoreFiles } from './files.ts';

export const DAMAGE_ADVICE =
  'Restore a backup, or start once with --set-aside-damaged, which puts the damaged files in a folder of their own and deletes nothing';

export interface Damage {
  /** What is damaged, and what is lost. */
  readonly description: string;
  /** The store cannot open with these in place. */
  readonly unusable: readonly (keyof StoreFiles)[];
}

export const isDamage = (reason: string): boolean =>
  /checksum|corrupt|not a valid DuckDB|read enough bytes|Serialization Error|replaying WAL/i.test(reason);

const timeOf = (ms: number): string => new Date(ms).toISOString();

async function tablesOf(connection: DuckDBConnection): Promise<string[]> {
  return (await connection.runAndReadAll('SELECT table_name FROM duckdb_tables()')).getRows().map(String);
}

/** Opened read-only, DuckDB replays its log in memory and changes no file. */
async function lastCommitIn(file: string, settings: Record<string, string>, readsAll: boolean): Promise<number> {
  const instance = await DuckDBInstance.create(file, { ...settings, access_mode: 'READ_ONLY' });
  const connection = await instance.connect();
  try {
    const tables = await tablesOf(connection);
    if (readsAll) for (const table of tables) await connection.run(`SELECT max(hash(COLUMNS(*))) FROM "${table}"`);
    return tables.includes('state') ? Number((await connection.runAndReadAll(LAST_COMMIT)).value(0, 0)) : 0;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** `readsAll` also finds damage in blocks that a start does not need. */
export async function findDamage(
  folder: string,
  settings: Record<string, string>,
  readsAll: boolean,
): Promise<Damage | undefined> {
  const files = filesIn(folder);
  if (!existsSync(files.data)) return undefined;
  const notedMs = await notedCommitMs(files.lastCommit);
  try {
    const storedMs = await lastCommitIn(files.data, settings, readsAll);
    if (storedMs >= notedMs) return undefined;
    const since = storedMs > 0 ? `after ${timeOf(storedMs)} and ` : '';
    return {
      description: `The store's log, ${files.log}, is cut short or missing. What was stored ${since}up to ${timeOf(notedMs)} is lost`,
      unusable: ['lastCommit'],
    };
  } catch (error) {
    const reason = reasonOf(error);
    if (!isDamage(reason)) throw error;
    return /\bWAL\b/.test(reason)
      ? {
          description: `The store's log, ${files.log}, is damaged. What was stored since the data file's last checkpoint is lost`,
          unusable: ['log', 'lastCommit'],
        }
      : {
          description: `The store's data file, ${files.data}, is damaged. Without it, all stored traces, history, pins and learning are lost`,
          unusable: ['data', 'log', 'lastCommit'],
        };
  }
}

/** Returns the new folder that has the files. */
export async function setAside(folder: string, { unusable }: Damage): Promise<string> {
  const files = filesIn(folder);
  const aside = await mkdtemp(join(folder, `damaged-${timeOf(Date.now()).slice(0, 10)}-`));
  // DuckDB goes on with what is left of a short log, and drops its last bytes.
  if (!unusable.includes('log') && existsSync(files.log)) await copyFile(files.log, join(aside, basename(files.log)));
  for (const file of unusable.map((name) => files[name]).filter(existsSync))
    await rename(file, join(aside, basename(file)));
  return aside;
}
