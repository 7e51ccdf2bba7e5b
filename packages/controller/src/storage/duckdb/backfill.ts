import { setImmediate as breathe } from 'node:timers/promises';
import { assembleTrace } from '../../model/assemble.ts';
import { groupByTrace, type Span } from '../../model/span.ts';
import { PathShapes } from '../path-shapes.ts';
import { toTraceRecord } from '../records.ts';
import type { ProfiledTrace } from '../store.ts';
import { type Database, inTransaction, isAmong } from './database.ts';

const TRACES_PER_ROUND = 500;
/** The rest waits for the next call, so that the store can be closed in between. */
const MAX_ROUNDS = 40;

const PROFILE_TYPES = JSON.stringify([
  {
    id: 'VARCHAR',
    pathId: 'VARCHAR',
    failed: 'BOOLEAN',
    chains: 'VARCHAR',
    callOrder: ['INTEGER'],
    hopUs: ['BIGINT'],
    repeats: ['INTEGER'],
    failures: ['INTEGER'],
  },
]);

/** Schema 1 had no path profiles. This works them out from the spans, the newest first, and can be cut short at any time. */
export async function backfillProfiles(
  database: Database,
  spansOf: (ids: string[]) => Promise<Span[]>,
  nowMs: number,
): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const select = `SELECT trace_id AS id FROM traces WHERE partial IS NULL ORDER BY rowid DESC LIMIT ${TRACES_PER_ROUND}`;
    const ids = (await database.read((query) => query<{ id: string }>(select))).map(({ id }) => id);
    if (ids.length === 0) return;
    const traces: ProfiledTrace[] = [];
    for (const spans of groupByTrace(await spansOf(ids))) {
      traces.push(toTraceRecord(assembleTrace(spans), { whole: false, partial: true }));
      await breathe();
    }
    const profiles = traces.map(({ traceId, failed, callOrder, profile: { hops: _, ...profile } }) => ({
      id: traceId,
      failed,
      callOrder,
      ...profile,
    }));
    const shapes = [...new PathShapes().due(traces, nowMs)];
    await database.inTurn((query) =>
      inTransaction(query, async () => {
        await query(
          `UPDATE traces SET partial = NOT whole, path_id = found.pathId, failed = found.failed, chains = found.chains,
             call_order = found.callOrder, hop_us = found.hopUs, repeats = found.repeats, failures = found.failures
           FROM (SELECT unnest(from_json($profiles, '${PROFILE_TYPES}'), max_depth := 2)) AS found
           WHERE trace_id = found.id AND partial IS NULL`,
          { profiles: JSON.stringify(profiles) },
        );
        // What is left has lost its spans to retention, and its record would have followed them.
        await query(`DELETE FROM traces WHERE partial IS NULL AND ${isAmong('trace_id', 'ids')}`, {
          ids: JSON.stringify(ids),
        });
        await query(
          `INSERT INTO paths SELECT pair[1], pair[2], ${Math.floor(nowMs)} FROM (SELECT unnest(from_json($shapes, '[["VARCHAR"]]')) AS pair)`,
          { shapes: JSON.stringify(shapes) },
        );
      }),
    );
  }
}
