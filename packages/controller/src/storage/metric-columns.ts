import type { MetricFields, MetricPoint } from './store.ts';

/** A stored format: all metrics share the table `readings`, and a field's column there never changes. */
const COLUMNS: { [Metric in keyof MetricFields]: Record<keyof MetricFields[Metric], string> } = {
  savings: { spans: 'v0', kept: 'v1', rescued: 'v2', untraced: 'v3', withoutAgent: 'v4' },
  belief: { utility: 'v0', confidence: 'v1', probability: 'v2', meanMs: 'v3', belief: 'v4', deviation: 'v5' },
};
const ALL_ZERO = Object.fromEntries(Object.values(COLUMNS.belief).map((column) => [column, 0]));

export function metricColumnsOf({ metric, fields }: MetricPoint): Record<string, number> {
  const values = new Map<string, number>(Object.entries(fields));
  const used = Object.entries(COLUMNS[metric]).map(([field, column]) => [column, values.get(field) || 0]);
  return { ...ALL_ZERO, ...Object.fromEntries(used) };
}

/** SQL for the mean of each of a metric's fields, under the field's name. */
export const meansOf = (metric: keyof MetricFields): string =>
  Object.entries(COLUMNS[metric])
    .map(([field, column]) => `avg(${column}) AS ${field}`)
    .join(', ');
