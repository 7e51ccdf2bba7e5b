import type { Attributes } from '@opentelemetry/api';
import { traceRandom } from '@spanwise/sampler/internal';
import type { Period, SummaryQuery, SummaryRow } from '../../analysis/traffic/summaries.ts';
import type { Span } from '../../model/span.ts';
import { meansOf } from '../metric-columns.ts';
import { PathShapes } from '../path-shapes.ts';
import {
  type MetricFields,
  type MetricStep,
  type OperationFilter,
  type PolicyRecord,
  RESOLUTIONS,
  type Receipt,
  type RecoveredSpans,
  type Retention,
  SPANS_REMEMBERED,
  type Store,
  type TraceIndex,
  type TraceRecord,
  type Write,
} from '../store.ts';
import { resourceIdOf, SPAN_COLUMNS, type StoredSpan, toSpan } from '../stored-span.ts';
import { backfillProfiles } from './backfill.ts';
import { Database, isAmong } from './database.ts';
import type { Engine, Values } from './engine.ts';
import { GroupCommit } from './group-commit.ts';
import { applyRetention, bytesInUse } from './retention.ts';
import { rollUp } from './roll-ups.ts';
import { readSummaries } from './summaries.ts';
import { DuckDbTraceIndex, TRACE_COLUMNS, type TraceRow, toRecord } from './trace-index.ts';

/** Parsing this takes a fraction of the time that rows take to cross into JavaScript. */
const SPAN_AS_JSON = `concat('[', json_array(${SPAN_COLUMNS}), ',', attributes, ',', coalesce(nullif(details, ''), '{}'), ']')`;

const MAX_RESOURCES_HELD = 10_000;

/** The keys are numbers made here. Written out, they let DuckDB filter while it scans. */
const hasKeyOf = (traceIds: readonly string[]): string => `trace_key IN (${traceIds.map(traceRandom).join(',')})`;

function matching({ service, operation, target, scope }: OperationFilter): { condition: string; values: Values } {
  const given = Object.entries({ service, operation, target, scope }).filter(([, value]) => value !== undefined);
  return {
    condition: given.map(([name]) => `${name} = $${name}`).join(' AND '),
    values: Object.fromEntries(given) as Values,
  };
}

export class DuckDbStore implements Store {
  readonly index: TraceIndex;
  private readonly shapes = new PathShapes();
  private readonly database: Database;
  /** Roll-ups and retention take their own turns, so that no acknowledgement waits for them. */
  private readonly upkeep: Database;
  private readonly commits: GroupCommit;
  private readonly engine: Engine;

  constructor(engine: Engine) {
    this.engine = engine;
    this.database = new Database(engine);
    this.upkeep = new Database(engine);
    this.commits = new GroupCommit(this.database);
    this.index = new DuckDbTraceIndex(this.database, this.shapes);
  }

  write(write: Write): Promise<void> {
    const { nowMs } = write;
    const shapes = this.shapes.due(write.traces ?? [], nowMs);
    return this.commits.write(write, shapes).then(() => this.shapes.noteWritten(shapes, nowMs));
  }

  async spansOf(traceIds: readonly string[]): Promise<Span[]> {
    const wanted = new Set(traceIds);
    const found: Span[] = [];
    if (wanted.size === 0) return found;
    for await (const spans of this.spansWhere(hasKeyOf(traceIds)))
      found.push(...spans.filter((span) => wanted.has(span.traceId)));
    return found;
  }

  async *recovery(sinceMs: number): AsyncGenerator<RecoveredSpans> {
    const hasRecord = (since = 0): string =>
      `EXISTS (FROM traces WHERE traces.trace_id = spans.trace_id AND traces.stored_ms >= spans.stored_ms AND traces.stored_ms >= ${since})`;
    const isOpen = `stored_ms >= ${Math.floor(sinceMs)} AND NOT ${hasRecord(Math.floor(sinceMs))}`;
    const isLatest = `rowid > (SELECT max(rowid) FROM spans) - ${SPANS_REMEMBERED}`;
    const wanted = `trace_key IN (SELECT trace_key FROM spans WHERE ${isOpen} UNION SELECT trace_key FROM spans WHERE ${isLatest})`;
    for await (const closed of this.spansWhere(`${wanted} AND ${hasRecord()}`)) yield { open: [], closed };
    for await (const open of this.spansWhere(isOpen)) yield { open, closed: [] };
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

  summaries(asked: SummaryQuery): Promise<SummaryRow[]> {
    return readSummaries(this.database, asked);
  }

  async policies(service: string, limit: number, untilMs: number = Number.MAX_SAFE_INTEGER): Promise<PolicyRecord[]> {
    const rows = await this.select<{ timeMs: number; policy: string }>(
      'SELECT time_ms::DOUBLE AS timeMs, policy FROM policies WHERE service = $service AND time_ms <= $until ORDER BY time_ms DESC LIMIT $limit',
      { service, limit, until: BigInt(untilMs) },
    );
    return rows.map(({ timeMs, policy }) => ({ service, timeMs, policy: JSON.parse(policy) }));
  }

  metricSteps<Metric extends keyof MetricFields>(
    metric: Metric,
    series: readonly string[],
    { fromMs, toMs, stepMs }: Period,
  ): Promise<MetricStep<Metric>[]> {
    return this.select(
      `SELECT series, ($from + (time_ms - $from) // $step * $step)::DOUBLE AS timeMs,
         ${meansOf(metric)}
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
    const rows = await this.database.lookUp<{ document: string }>(
      'SELECT document FROM state WHERE name = $name ORDER BY position',
      { name },
    );
    return rows.map((row) => row.document);
  }

  async states(prefix: string): Promise<Map<string, string>> {
    const rows = await this.database.lookUp<{ name: string; document: string }>(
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
    if (retention) await this.upkeep.inTurn((query) => applyRetention(query, nowMs, retention));
    await this.upkeep.inTurn((query) => rollUp(query, nowMs));
    await backfillProfiles(this.upkeep, (ids) => this.spansOf(ids), nowMs);
    return this.database.read(bytesInUse);
  }

  async close(): Promise<void> {
    await Promise.all([this.database.idle(), this.upkeep.idle()]);
    await this.engine.close();
  }

  private select<Row>(sql: string, values?: Values): Promise<Row[]> {
    return this.database.read((query) => query<Row>(sql, values));
  }

  /** In the order in which they were stored, some at a time. */
  private async *spansWhere(condition: string): AsyncGenerator<Span[]> {
    const resources = new Map<string, Attributes>();
    for await (const rows of this.database.documents<StoredSpan>(
      `SELECT ${SPAN_AS_JSON} FROM spans WHERE ${condition} ORDER BY rowid`,
    )) {
      if (resources.size > MAX_RESOURCES_HELD) resources.clear();
      const ids = [...new Set(rows.map(resourceIdOf))].filter((id) => !resources.has(id));
      const found =
        ids.length === 0
          ? []
          : await this.select<{ id: string; attributes: string }>(
              `SELECT resource_id AS id, any_value(attributes) AS attributes FROM resources WHERE ${isAmong('resource_id', 'ids')} GROUP BY ALL`,
              { ids: JSON.stringify(ids) },
            );
      for (const { id, attributes } of found) resources.set(id, JSON.parse(attributes));
      yield rows.map((row) => toSpan(row, resources));
    }
  }
}
