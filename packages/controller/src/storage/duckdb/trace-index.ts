import { traceRandom } from '@spanwise/sampler/internal';
import { type Coverage, coverageOf } from '../../analysis/selection/coverage.ts';
import type { TraceFilter } from '../../analysis/selection/filter.ts';
import type { HopTotals, PathCounts, PathTally } from '../../analysis/selection/path-counts.ts';
import { entryOf } from '../../model/entry-of.ts';
import type { PathShapes } from '../path-shapes.ts';
import type { TraceIndex, TraceOrder, TraceRecord } from '../store.ts';
import { ORDERS, traceCondition } from '../trace-conditions.ts';
import { type Database, isAmong, type Query } from './database.ts';
import type { Values } from './engine.ts';

export const TRACE_COLUMNS = `trace_id AS traceId, path_id AS pathId, service, operation, start_us::DOUBLE AS startUs,
  duration_us AS durationUs, spans, errors, whole, warnings`;

export type TraceRow = Omit<TraceRecord, 'warnings'> & { warnings: string };
export const toRecord = (row: TraceRow): TraceRecord => ({ ...row, warnings: JSON.parse(row.warnings) });

interface Where {
  /** The traces that fit, and those of them that can be used. */
  readonly fitting: string;
  readonly usable: string;
  readonly values: Values;
}

function whereFor(filter: TraceFilter): Where {
  const values: Values = {};
  const text = (value: string): string => {
    const name = `text${Object.keys(values).length}`;
    values[name] = value;
    return `$${name}`;
  };
  const fitting = traceCondition(filter, {
    literal: text,
    isTrace: (traceId) => `trace_key = ${traceRandom(traceId)} AND trace_id = ${text(traceId)}`,
    placeOf: (token) => `coalesce(list_position(call_order, (${token})::INTEGER), 0)`,
    contains: (column, value) => `contains(${column}, ${text(value)})`,
    hasSpanWith: (condition) =>
      `trace_id IN (SELECT trace_id FROM spans WHERE ${condition} OR resource_id IN (SELECT resource_id FROM resources WHERE ${condition}))`,
  });
  return { fitting, usable: filter.partial ? 'partial IS NOT NULL' : 'NOT partial', values };
}

async function count(query: Query, { fitting, usable, values }: Where): Promise<Coverage> {
  const [counts] = await query<Record<'stored' | 'fitting' | 'usable' | 'unindexed', number>>(
    `SELECT count(*)::DOUBLE AS fitting, count_if(${usable})::DOUBLE AS usable,
       (SELECT count(*) FROM traces)::DOUBLE AS stored, count_if(partial IS NULL)::DOUBLE AS unindexed
     FROM traces WHERE ${fitting}`,
    values,
  );
  const [stored, fits, used, unindexed] = [counts?.stored, counts?.fitting, counts?.usable, counts?.unindexed].map(
    Number,
  ) as [number, number, number, number];
  return coverageOf(used, { filter: stored - fits, partial: fits - used - unindexed, unindexed });
}

/** One text crosses into JavaScript far faster than rows do. */
async function rowsAsJson<Row>(query: Query, select: string, values: Values): Promise<Row[]> {
  const [row] = await query<{ json: string | null }>(
    `SELECT json_group_array(found) AS json FROM (${select}) AS found`,
    values,
  );
  return JSON.parse(row?.json ?? '[]');
}

async function hopTotals(
  query: Query,
  where: string,
  values: Values,
  tallies: readonly PathTally[],
): Promise<Map<string, HopTotals>> {
  const totals = new Map<string, HopTotals>();
  const traffic = new Map<string, number>();
  for (const { pathId, traces } of tallies) traffic.set(pathId, (traffic.get(pathId) ?? 0) + traces);
  const sum = (list: string, hop: string, amount: string) =>
    rowsAsJson<{ pathId: string; hop: number; total: number }>(
      query,
      `SELECT printf('%013x', path) AS pathId, hop, sum(amount)::DOUBLE AS total FROM (
         SELECT ('0x' || path_id)::BIGINT AS path, ${hop} AS hop, ${amount} AS amount FROM traces WHERE ${where} AND len(${list}) > 0
       ) GROUP BY path, hop`,
      values,
    );
  for (const { pathId, hop, total } of await sum('hop_us', 'unnest(range(len(hop_us)))', 'unnest(hop_us)')) {
    const { calls, errors, sumUs } = entryOf(totals, pathId, () => ({ calls: [], errors: [], sumUs: [] }));
    [calls[hop], errors[hop], sumUs[hop]] = [traffic.get(pathId) ?? 0, 0, total];
  }
  for (const [list, field] of [
    ['repeats', 'calls'],
    ['failures', 'errors'],
  ] as const) {
    for (const { pathId, hop, total } of await sum(list, `unnest(${list})`, '1')) {
      const counts = totals.get(pathId)?.[field] ?? [];
      counts[hop] = (counts[hop] ?? 0) + total;
    }
  }
  return totals;
}

export class DuckDbTraceIndex implements TraceIndex {
  private readonly database: Database;
  private readonly shapes: PathShapes;

  constructor(database: Database, shapes: PathShapes) {
    this.database = database;
    this.shapes = shapes;
  }

  async find(filter: TraceFilter, order: TraceOrder, limit: number): Promise<TraceRecord[]> {
    const { fitting, usable, values } = whereFor(filter);
    const select = `SELECT ${TRACE_COLUMNS} FROM traces WHERE ${usable} AND ${fitting} ORDER BY ${ORDERS[order]} LIMIT $limit`;
    return (await this.database.read((query) => query<TraceRow>(select, { ...values, limit }))).map(toRecord);
  }

  count(filter: TraceFilter): Promise<Coverage> {
    return this.database.read((query) => count(query, whereFor(filter)));
  }

  async extent(untilMs: number = Number.MAX_SAFE_INTEGER): Promise<{ fromMs: number; toMs: number } | undefined> {
    const select =
      'SELECT floor(coalesce(min(start_us) FILTER (start_us > 0), 0) / 1000) AS fromMs, floor(max(start_us) / 1000) + 1 AS toMs FROM traces WHERE start_us / 1000 <= $untilMs HAVING count(*) > 0';
    return (await this.database.read((query) => query<{ fromMs: number; toMs: number }>(select, { untilMs })))[0];
  }

  countPaths(filter: TraceFilter, withHops: boolean): Promise<PathCounts> {
    const { fitting, usable, values } = whereFor(filter);
    return this.database.read(async (query) => {
      // One transaction, so that all figures are of the same traces.
      await query('BEGIN');
      const rows = await rowsAsJson<PathTally & { usable: boolean | null }>(
        query,
        `SELECT path_id AS pathId, service, operation, chains, failed, CASE WHEN partial IS NOT NULL THEN ${usable} END AS usable,
           count(*) AS traces, sum(duration_us) AS sumUs, max(duration_us) AS slowestUs, arg_max(trace_id, duration_us) AS slowestId
         FROM traces WHERE ${fitting} GROUP BY ALL`,
        values,
      );
      const [all] = await query<{ stored: number }>('SELECT count(*)::DOUBLE AS stored FROM traces');
      const [used = 0, partial = 0, unindexed = 0] = [true, false, null].map((state) =>
        rows.reduce((sum, row) => (row.usable === state ? sum + row.traces : sum), 0),
      );
      const tallies = rows.filter((row) => row.usable).map(({ usable: _, ...tally }) => tally);
      const shapes = await this.shapes.of(new Set(tallies.map((tally) => tally.pathId)), (missing) =>
        query(
          `SELECT path_id AS pathId, any_value(shape) AS shape FROM paths WHERE ${isAmong('path_id', 'ids')} GROUP BY ALL`,
          { ids: JSON.stringify(missing) },
        ),
      );
      return {
        coverage: coverageOf(used, { filter: (all?.stored ?? 0) - used - partial - unindexed, partial, unindexed }),
        tallies,
        shapes,
        hopTotals: withHops ? await hopTotals(query, `${usable} AND ${fitting}`, values, tallies) : new Map(),
      };
    });
  }
}
