import { mkdir } from 'node:fs/promises';
import { AMPLE_BUDGET, type Budget } from '../../config/limits.ts';
import { reasonOf, UserError } from '../../model/user-error.ts';
import { DAMAGE_ADVICE, findDamage, setAside } from './damage.ts';
import { Database, inTransaction, type Query } from './database.ts';
import type { Engine } from './engine.ts';
import { FileEngine, settingsFor } from './file-engine.ts';
import { filesIn } from './files.ts';
import { MIGRATIONS } from './schema.ts';

export interface EngineOptions {
  share?: Budget['database'];
  migrations?: readonly string[];
  /** With this, damaged files are set aside and it is told so. Without, the store does not open. */
  onSetAside?: (message: string) => void;
}

async function migrate(query: Query, migrations: readonly string[], folder: string): Promise<void> {
  await query('CREATE TABLE IF NOT EXISTS schema_version (version INTEGER)');
  const [{ version = 0 } = {}] = await query<{ version?: number }>(
    'SELECT coalesce(max(version), 0) AS version FROM schema_version',
  );
  if (version > migrations.length) {
    throw new UserError(
      `The store in ${folder} has schema version ${version}, and this release reads up to ${migrations.length}. Upgrade Spanwise. Nothing was changed.`,
    );
  }
  for (const [index, sql] of migrations.entries()) {
    if (index >= version)
      await inTransaction(query, () => query(`${sql}; INSERT INTO schema_version VALUES (${index + 1})`));
  }
}

function explained(error: unknown, folder: string): UserError {
  if (error instanceof UserError) return error;
  const reason = reasonOf(error);
  if (!/\block\b/i.test(reason)) return new UserError(`Cannot open the store in ${folder}: ${reason.slice(0, 300)}.`);
  const holder = /PID (\d+)/.exec(reason)?.[1];
  return new UserError(
    `The store in ${folder} is in use by another Spanwise${holder ? ` (process ${holder})` : ''}. Stop that one, or choose another --data-dir.`,
  );
}

async function requireSound(
  folder: string,
  share: Budget['database'],
  onSetAside: EngineOptions['onSetAside'],
): Promise<void> {
  // A damaged log can hide a damaged data file.
  for (;;) {
    const damage = await findDamage(folder, settingsFor(share), onSetAside !== undefined);
    if (damage === undefined) return;
    if (onSetAside === undefined) throw new UserError(`${damage.description}. Nothing was changed. ${DAMAGE_ADVICE}.`);
    onSetAside(`${damage.description}. It has been set aside in ${await setAside(folder, damage)}.`);
  }
}

/** Opens or creates the store's file in a folder, and brings its schema up to date. */
export async function openEngine(folder: string, options: EngineOptions = {}): Promise<Engine> {
  const { share = AMPLE_BUDGET.database, migrations = MIGRATIONS, onSetAside } = options;
  const engine = new FileEngine(filesIn(folder), share);
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await requireSound(folder, share, onSetAside);
    await new Database(engine).read((query) => migrate(query, migrations, folder));
    return engine;
  } catch (error) {
    await engine.close();
    throw explained(error, folder);
  }
}
