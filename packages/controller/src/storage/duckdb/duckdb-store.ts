import { traceRandom } from '@spanwise/sampler/internal';
import type { Span } from '../../model/span.ts';
import { PathShapes } from '../path-shapes.ts';
import {
  type HistoryQuery,
  type HistoryStep,
  type OperationFilter,
  type Period,
  type PolicyRecord,
  RESOLUTIONS,
  type Reading,
  type Receipt,
  type Retention,
  SPANS_REMEMBERED,
  type Store,
  type TraceIndex,
  type TraceRecord,
  type Write,
} from '../store.ts';
import { resourceIdOf, SPAN_COLUMNS, type StoredSpan, toSpan } from '../stored-span.ts';
import { backfillProfiles } from './backfill.ts';
import { Database, isAmong, type Values } from './database.ts';
import { GroupCommit } from './group-commit.ts';
import { applyRetention, bytesInUse } from './retention.ts';
import { matching, readHistory, rollUp } from './roll-ups.ts';
import { MIGRATIONS } from './schema.ts';
import { DuckDbTraceIndex, TRACE_COLUMNS, type TraceRow, toRecord } from './trace-index.ts';

/** Parsing this takes a fraction of the time that rows take to cross into JavaScript. */
const SPAN_AS_JSON = `concat('[', json_array(${SPAN_COLUMNS}), ',', attributes, ',', coalesce(nullif(details, ''), '{}'), ']')`;

/** The keys are numbers made here. Written out, they let DuckDB filter while it scans. */
const hasKeyOf = (traceIds: readonly string[]): string => `trace_key IN (${traceIds.map(traceRandom).join(',')})`;

class DuckDbStore implements Store {
  readonly index: TraceIndex;
  private readonly shapes = new PathShapes();
  private readonly database: Database;
  private readonly commits: GroupCommit;

  constructor(database: Database) {
    this.database = database;
    this.commits = new GroupCommit(database);
    this.index = new DuckDbTraceIndex(database, this.shapes);
  }

  write(write: Write): Promise<void> {
    const { nowMs } = write;
    const shapes = this.shapes.due(write.traces ?? [], nowMs);
    return this.commits.write(write, shapes).then(() => this.shapes.noteWritten(shapes, nowMs));
  }

  async spansOf(traceIds: readonly string[]): Promise<Span[]> {
    const wanted = new Set(traceIds);
    return wanted.size === 0
      ? []
      : (await this.spansWhere(hasKeyOf(traceIds))).filter((span) => wanted.has(span.traceId));
  }

  async recovery(sinceMs: number): Promise<{ open: Span[]; closed: Span[] }> {
    const hasRecord = (since = 0): string =>
      `EXISTS (FROM traces WHERE traces.trace_id = spans.trace_id AND traces.stored_ms >= spans.stored_ms AND traces.stored_ms >= ${since})`;
    const isOpen = `stored_ms >= ${Math.floor(sinceMs)} AND NOT ${hasRecord(Math.floor(sinceMs))}`;
    const isLatest = `rowid > (SELECT max(rowid) FROM spans) - ${SPANS_REMEMBERED}`;
    const wanted = `trace_key IN (SELECT trace_key FROM spans WHERE ${isOpen} UNION SELECT trace_key FROM spans WHERE ${isLatest})`;
    return { open: await this.spansWhere(isOpen), closed: await this.spansWhere(`${wanted} AND ${hasRecord()}`) };
  }

  async traces(
    { traceId, wholeWith }: { traceId?: string; wholeWith?: OperationFilter },
    limit: number,
  ): Promise<TraceRecord[]> {
    const { condition, values } = wholeWith ? matching(wholeWith) : { condition: '', values: {} };
    const conditions = [
      traceId === undefined ? 'true' : `${hasKeyOf([traceId])} AND trace_id = $traceId`,
      wholeWith ? `whole AND trace_id IN (SELECT trace_id FROM spans WHERE ${condition})` : 'true',
    ];
    const rows = await this.select<TraceRow>(
      `SELECT ${TRACE_COLUMNS}
       FROM traces WHERE ${conditions.join(' AND ')} ORDER BY start_us DESC LIMIT $limit`,
      { ...values, ...(traceId !== undefined && { traceId }), limit },
    );
    return rows.map(toRecord);
  }

  history(asked: HistoryQuery): Promise<HistoryStep[]> {
    return this.database.read((query) => readHistory(query, asked));
  }

  async policies(service: string, limit: number): Promise<PolicyRecord[]> {
    const rows = await this.select<{ timeMs: number; policy: string }>(
      'SELECT time_ms::DOUBLE AS timeMs, policy FROM policies WHERE service = $service ORDER BY time_ms DESC LIMIT $limit',
      { service, limit },
    );
    return rows.map(({ timeMs, policy }) => ({ service, timeMs, policy: JSON.parse(policy) }));
  }

  readings(series: readonly string[], { fromMs, toMs, stepMs }: Period): Promise<Reading[]> {
    return this.select(
      `SELECT series, ($from + (time_ms - $from) // $step * $step)::DOUBLE AS timeMs,
         [avg(v0), avg(v1), avg(v2), avg(v3), avg(v4), avg(v5)] AS "values"
       FROM readings WHERE time_ms >= $from AND time_ms < $to AND ${isAmong('series', 'series')} GROUP BY 1, 2 ORDER BY 2`,
      { series: JSON.stringify(series), from: BigInt(fromMs), to: BigInt(toMs), step: BigInt(stepMs) },
    );
  }

  receipts(): Promise<Receipt[]> {
    return this.select(
      'SELECT agent_id AS agentId, max(sequence)::DOUBLE AS sequence FROM receipts GROUP BY ALL ORDER BY max(stored_ms)',
    );
  }

  async state(name: string): Promise<string[]> {
    const rows = await this.select<{ document: string }>(
      'SELECT document FROM state WHERE name = $name ORDER BY position',
      { name },
    );
    return rows.map((row) => row.document);
  }

  async states(prefix: string): Promise<Map<string, string>> {
    const rows = await this.select<{ name: string; document: string }>(
      'SELECT name, document FROM state WHERE position = 0 AND starts_with(name, $prefix)',
      { prefix },
    );
    return new Map(rows.map(({ name, document }) => [name.slice(prefix.length), document]));
  }

  async horizons(): Promise<number[]> {
    const rows = await this.select<{ level: number; timeMs: number }>(
      'SELECT level, max(time_ms)::DOUBLE AS timeMs FROM horizons GROUP BY level',
    );
    return RESOLUTIONS.map((_, level) => rows.find((row) => row.level === level)?.timeMs ?? 0);
  }

  async maintain(nowMs: number, retention?: Retention): Promise<number> {
    // Retention goes first, since on a full disk it is the only step that can help.
    if (retention) await this.database.inTurn((query) => applyRetention(query, nowMs, retention));
    await this.database.inTurn((query) => rollUp(query, nowMs));
    await backfillProfiles(this.database, (ids) => this.spansOf(ids), nowMs);
    return this.database.read(bytesInUse);
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private select<Row>(sql: string, values?: Values): Promise<Row[]> {
    return this.database.read((query) => query<Row>(sql, values));
  }

  private async spansWhere(condition: string): Promise<Span[]> {
    const rows = await this.database.documents<StoredSpan>(
      `SELECT ${SPAN_AS_JSON} FROM spans WHERE ${condition} ORDER BY rowid`,
    );
    if (rows.length === 0) return [];
    const found = await this.select<{ id: string; attributes: string }>(
      `SELECT resource_id AS id, any_value(attributes) AS attributes FROM resources WHERE ${isAmong('resource_id', 'ids')} GROUP BY ALL`,
      { ids: JSON.stringify([...new Set(rows.map(resourceIdOf))]) },
    );
    const resources = new Map(found.map(({ id, attributes }) => [id, JSON.parse(attributes)]));
    return rows.map((row) => toSpan(row, resources));
  }
}

/** Opens or creates the store in a folder, and brings its schema up to date. */
export async function openDuckDbStore(folder: string, migrations: readonly string[] = MIGRATIONS): Promise<Store> {
  return new DuckDbStore(await Database.open(folder, migrations));
}
