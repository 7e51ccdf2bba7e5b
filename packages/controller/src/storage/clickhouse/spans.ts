import { setImmediate as breathe } from 'node:timers/promises';
import type { Span } from '../../model/span.ts';
import { resourceIdOf, SPAN_COLUMNS, type StoredSpan, toSpan } from '../stored-span.ts';
import type { Cluster } from './cluster.ts';
import { isAmong } from './literal.ts';

const SPANS_PER_BREATH = 2048;

type Row = { columns: StoredSpan[0]; attributes: string; details: string; stored_ms: number; row_id: string };

/** In the order in which they were stored, each with that time. A row that was written twice is there once. */
export async function spansWhere(cluster: Cluster, condition: string): Promise<[span: Span, storedMs: number][]> {
  const rows = await cluster.select<Row>(
    `SELECT tuple(${SPAN_COLUMNS}) AS columns, attributes, details, stored_ms, toString(id) AS row_id
     FROM ${cluster.table('spans')} WHERE ${condition} ORDER BY stored_ms, id`,
  );
  const ids = [...new Set(rows.map(({ columns }) => resourceIdOf([columns, {}, {}])))];
  const found = await cluster.select<{ resource_id: string; json: string }>(
    `SELECT resource_id, any(attributes) AS json FROM ${cluster.table('resources')} WHERE ${isAmong('resource_id', ids)} GROUP BY resource_id`,
  );
  const resources = new Map(found.map(({ resource_id: id, json }) => [id, JSON.parse(json)]));
  const spans = new Map<string, [Span, number]>();
  for (const [index, { columns, attributes, details, stored_ms: storedMs, row_id: id }] of rows.entries()) {
    if (index % SPANS_PER_BREATH === SPANS_PER_BREATH - 1) await breathe();
    const key = id + columns[1];
    if (!spans.has(key))
      spans.set(key, [toSpan([columns, JSON.parse(attributes), JSON.parse(details || '{}')], resources), storedMs]);
  }
  return [...spans.values()];
}
