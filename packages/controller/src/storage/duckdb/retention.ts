import { SHAPE_RENEWAL_MS } from '../path-shapes.ts';
import { historyKeptMs, RECEIPTS_MS, type Retention } from '../store.ts';
import { FORGET_EARLIER_COMMITS } from './commit-times.ts';
import { inTransaction, type Query } from './database.ts';
import { HISTOGRAM_TABLES } from './schema.ts';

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
    // Deleted rows give their room back only at a checkpoint. FORCE waits for the writes under way.
    await query('FORCE CHECKPOINT');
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

export async function applyRetention(query: Query, nowMs: number, retention: Retention): Promise<void> {
  await removeUpTo(query, 'spans', nowMs - retention.spansMs);
  for (const [level, table] of HISTOGRAM_TABLES.entries()) {
    await removeUpTo(query, table, nowMs - historyKeptMs(level, retention));
  }
  await query(FORGET_EARLIER_COMMITS);
  await query(`
    DELETE FROM horizons WHERE (level, time_ms) NOT IN (SELECT (level, max(time_ms)) FROM horizons GROUP BY level);
    DELETE FROM receipts WHERE stored_ms < ${Math.floor(nowMs - RECEIPTS_MS)}
      OR (agent_id, sequence) NOT IN (SELECT (agent_id, max(sequence)) FROM receipts GROUP BY agent_id)`);
  await shrinkTo(query, retention.bytes);
}
