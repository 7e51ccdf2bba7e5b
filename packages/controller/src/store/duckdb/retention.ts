import { SHAPE_RENEWAL_MS } from '../path-shapes.ts';
import type { Retention } from '../store.ts';
import { inTransaction, type Query } from './database.ts';
import { HISTOGRAM_TABLES } from './schema.ts';

const DAY_MS = 86_400_000;
/** The two finest roll-ups are large, and are needed only to zoom into recent days. */
const LONGEST_BY_LEVEL = [14 * DAY_MS, 90 * DAY_MS];
/** An agent that repeats a report later than this has it counted twice. */
const RECEIPTS_MS = 7 * DAY_MS;
const TRACE_TABLES = ['spans', 'resources', 'traces', 'policies', 'readings'];
/** Each round against the size limit removes this share of the rows of the largest table. */
const SHARE_PER_ROUND = 0.1;
const MAX_ROUNDS = 40;

async function numberFrom(query: Query, expression: string, from: string): Promise<number> {
  const [row] = await query<{ value: number | null }>(`SELECT (${expression})::DOUBLE AS value FROM ${from}`);
  return row?.value ?? 0;
}

/** A block stays in use until all its rows are deleted, so the deleted ones are allowed for by their number. */
export async function bytesInUse(query: Query): Promise<number> {
  const tables = ['spans', ...HISTOGRAM_TABLES];
  const used = await numberFrom(
    query,
    'used_blocks * block_size',
    'pragma_database_size() WHERE database_name = current_database()',
  );
  const written = await numberFrom(
    query,
    'sum(estimated_size)',
    `duckdb_tables() WHERE table_name IN ('${tables.join("', '")}')`,
  );
  let live = 0;
  for (const table of tables) live += await numberFrom(query, 'count(*)', table);
  return Math.round(written > live ? (used * live) / written : used);
}

/** Removes what was stored up to a time. For `spans` that includes all that belongs to traces. */
function removeUpTo(query: Query, table: string, storedMs: number): Promise<void> {
  const old = `WHERE stored_ms <= ${Math.floor(storedMs)}`;
  const level = HISTOGRAM_TABLES.indexOf(table);
  return inTransaction(query, async () => {
    if (level >= 0)
      await query(`INSERT INTO horizons SELECT ${level}, max(time_ms) + 1 FROM ${table} ${old} HAVING count(*) > 0`);
    for (const each of level >= 0 ? [table] : TRACE_TABLES) await query(`DELETE FROM ${each} ${old}`);
    if (level < 0) await query(`DELETE FROM paths ${old} - ${SHAPE_RENEWAL_MS}`);
  });
}

async function shrinkTo(query: Query, bytes: number): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS && (await bytesInUse(query)) > bytes; round++) {
    // Deleted rows give their room back only at a checkpoint.
    await query('CHECKPOINT');
    if ((await bytesInUse(query)) <= bytes) return;
    let largest = { table: '', rows: 0 };
    for (const table of ['spans', ...HISTOGRAM_TABLES]) {
      const rows = await numberFrom(query, 'count(*)', table);
      if (rows > largest.rows) largest = { table, rows };
    }
    if (largest.rows === 0) return;
    await removeUpTo(
      query,
      largest.table,
      await numberFrom(query, `approx_quantile(stored_ms, ${SHARE_PER_ROUND})`, largest.table),
    );
  }
}

export async function applyRetention(
  query: Query,
  nowMs: number,
  { spansMs, historyMs, bytes }: Retention,
): Promise<void> {
  await removeUpTo(query, 'spans', nowMs - spansMs);
  for (const [level, table] of HISTOGRAM_TABLES.entries()) {
    await removeUpTo(query, table, nowMs - Math.min(historyMs, LONGEST_BY_LEVEL[level] ?? historyMs));
  }
  await query(`
    DELETE FROM horizons WHERE (level, time_ms) NOT IN (SELECT (level, max(time_ms)) FROM horizons GROUP BY level);
    DELETE FROM receipts WHERE stored_ms < ${Math.floor(nowMs - RECEIPTS_MS)}
      OR (agent_id, sequence) NOT IN (SELECT (agent_id, max(sequence)) FROM receipts GROUP BY agent_id)`);
  await shrinkTo(query, bytes);
}
