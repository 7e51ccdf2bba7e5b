import { Histogram } from '@spanwise/agent/internal';
import { NO_DIMENSIONS, type SummaryQuery, type SummaryRow } from '../../analysis/traffic/summaries.ts';
import { RESOLUTIONS } from '../store.ts';
import { eachTally, summaryCondition } from '../summary-sql.ts';
import type { Database } from './database.ts';
import { HISTOGRAM_TABLES } from './schema.ts';

const [UPPER_CASE, LOWER_CASE] = ['ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz'];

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

function statementFor(asked: SummaryQuery, condition: string): string {
  const { by = [], withHistograms, limit } = asked;
  const level = Math.max(0, RESOLUTIONS.indexOf(asked.resolutionMs));
  const [from, step] = [asked.fromMs, asked.stepMs].map(BigInt);
  const groups = [...by, 'timeMs'].join(', ');
  const select = `SELECT ${[...by, `${from} + (time_ms - ${from}) // ${step} * ${step} AS timeMs`]},
    errors, sum_us, bins, counts, ${eachTally((column) => column)}`;
  const chosen = `(${select} FROM ${HISTOGRAM_TABLES[level]} WHERE ${condition}
    UNION ALL ${select} FROM pending_histograms WHERE ${condition} AND level <= ${level})`;
  const totals = `SELECT ${groups}, sum(list_sum(counts)) AS count, sum(errors) AS errors, sum(sum_us) AS sumUs,
      ${eachTally((column, field) => `sum(${column}) AS ${field}`)}
    FROM ${chosen} GROUP BY ALL ${limit === undefined ? '' : `ORDER BY count DESC, ${groups} LIMIT ${BigInt(limit)}`}`;
  const histograms = `SELECT ${groups}, string_agg(concat(bin, ',', count), ',') AS pairs FROM (
      SELECT ${groups}, bin, sum(count)::BIGINT AS count
      FROM (SELECT ${groups}, unnest(bins) AS bin, unnest(counts) AS count FROM ${chosen}) GROUP BY ALL
    ) GROUP BY ALL`;
  const rows = withHistograms ? `FROM (${totals}) JOIN (${histograms}) USING (${groups})` : totals;
  // As text, rows cross into JavaScript far faster, and are parsed on the thread that asked.
  return `SELECT to_json(summary)::VARCHAR FROM (${rows}) AS summary`;
}

export async function readSummaries(database: Database, asked: SummaryQuery): Promise<SummaryRow[]> {
  const values: Record<string, string> = {};
  let parameters = 0;
  const condition = summaryCondition(asked, {
    literal(value) {
      values[`text${++parameters}`] = value;
      return `$text${parameters}`;
    },
    containsLowerCased: (text, part) => `contains(translate(${text}, '${UPPER_CASE}', '${LOWER_CASE}'), ${part})`,
  });
  const found: SummaryRow[] = [];
  for await (const rows of database.documents<SummaryRow & { pairs?: string }>(statementFor(asked, condition), values))
    for (const { pairs = '', ...row } of rows)
      found.push(Object.assign({}, NO_DIMENSIONS, row, { histogram: toHistogram(JSON.parse(`[${pairs}]`)) }));
  return found.sort((a, b) => a.timeMs - b.timeMs);
}
