import { Histogram } from '@spanwise/agent/internal';
import { type HistoryQuery, type HistoryStep, type OperationFilter, RESOLUTIONS } from '../store.ts';
import { inTransaction, type Query } from './database.ts';
import type { Values } from './engine.ts';
import { HISTOGRAM_TABLES } from './schema.ts';

// A histogram first waits in `pending_histograms` at level 0. When its minute is over it is merged into the finest
// table and waits at level 1, and so on. A resolution's data is thus its table plus what is pending at its level or
// below. Nothing is ever updated, and data of any age can arrive at any time.

const KEY = 'service, operation, target, scope, kind';
/** How long after a period's end its last reports are still expected. */
const LATENESS_MS = 30_000;

export function matching({ service, operation, target, scope }: OperationFilter): {
  condition: string;
  values: Values;
} {
  const given = Object.entries({ service, operation, target, scope }).filter(([, value]) => value !== undefined);
  return {
    condition: given.map(([name]) => `${name} = $${name}`).join(' AND '),
    values: Object.fromEntries(given) as Values,
  };
}

export async function rollUp(query: Query, nowMs: number): Promise<void> {
  for (const [level, resolution] of RESOLUTIONS.entries()) {
    const isDue = `level = ${level} AND time_ms < ${Math.floor((nowMs - LATENESS_MS) / resolution) * resolution}`;
    if ((await query(`SELECT 1 FROM pending_histograms WHERE ${isDue} LIMIT 1`)).length === 0) continue;
    const period = `time_ms // ${resolution} * ${resolution} AS period`;
    await inTransaction(query, () =>
      query(`
        CREATE TEMP TABLE merged AS
        SELECT ${KEY}, period, errors, sum_us, bins, counts, stored_ms
        FROM (
          SELECT ${KEY}, ${period}, sum(errors) AS errors, sum(sum_us) AS sum_us, max(stored_ms) AS stored_ms
          FROM pending_histograms WHERE ${isDue} GROUP BY ALL
        ) JOIN (
          SELECT ${KEY}, period, list(bin) AS bins, list(count) AS counts FROM (
            SELECT ${KEY}, period, bin, sum(count) AS count FROM (
              SELECT ${KEY}, ${period}, unnest(bins) AS bin, unnest(counts) AS count FROM pending_histograms WHERE ${isDue}
            ) GROUP BY ALL
          ) GROUP BY ALL
        ) USING (${KEY}, period)
        ORDER BY service, operation, period;
        INSERT INTO ${HISTOGRAM_TABLES[level]} FROM merged;
        DELETE FROM pending_histograms WHERE ${isDue};
        ${level + 1 < RESOLUTIONS.length ? `INSERT INTO pending_histograms SELECT *, ${level + 1} FROM merged;` : ''}
        DROP TABLE merged`),
    );
  }
}

export async function readHistory(query: Query, asked: HistoryQuery): Promise<HistoryStep[]> {
  const level = RESOLUTIONS.indexOf(asked.resolutionMs);
  const { condition, values } = matching(asked);
  const [from, to, step] = [asked.fromMs, asked.toMs, asked.stepMs].map(BigInt) as [bigint, bigint, bigint];
  const select = `SELECT (time_ms - $from) // $step AS step, errors, sum_us, bins, counts`;
  const where = `WHERE ${condition} AND time_ms >= $from AND time_ms < $to`;
  // One text for each step crosses into JavaScript far faster than a list of numbers does.
  const rows = await query<{ step: bigint; errors: number; sumUs: number; pairs: string }>(
    `WITH chosen AS MATERIALIZED (
       ${select} FROM ${HISTOGRAM_TABLES[level]} ${where}
       UNION ALL ${select} FROM pending_histograms ${where} AND level <= ${level}
     )
     SELECT step, errors, sumUs, pairs
     FROM (SELECT step, sum(errors) AS errors, sum(sum_us) AS sumUs FROM chosen GROUP BY step)
     JOIN (
       SELECT step, string_agg(concat(bin, ',', count), ',') AS pairs FROM (
         SELECT step, bin, sum(count)::BIGINT AS count
         FROM (SELECT step, unnest(bins) AS bin, unnest(counts) AS count FROM chosen) GROUP BY ALL
       ) GROUP BY step
     ) USING (step)
     ORDER BY step`,
    { ...values, from, to, step },
  );
  return rows.map(({ step: index, errors, sumUs, pairs }) => ({
    timeMs: Number(from + index * step),
    errors,
    sumUs,
    histogram: toHistogram(JSON.parse(`[${pairs}]`)),
  }));
}

/** From bins and counts in any order. Sorting them here takes a fraction of the time that it takes DuckDB. */
function toHistogram(pairs: number[]): Histogram {
  // By exponent, then by digits, and in the low half the pair's place.
  const order = new Uint32Array(pairs.length / 2).map((_, place) => {
    const bin = pairs[place * 2] as number;
    return (((bin & 0xff) ^ 0x80) << 24) | ((bin >> 8) << 16) | place;
  });
  const histogram = new Histogram();
  for (const entry of order.sort())
    histogram.addToBin(pairs[(entry & 0xffff) * 2] as number, pairs[(entry & 0xffff) * 2 + 1] as number);
  return histogram;
}
