import type { SpanView } from '../../../analysis/traces/trace-view.ts';
import { labelOf } from '../../../model/names.ts';

export interface SpanRow {
  readonly span: SpanView;
  readonly parent: SpanRow | undefined;
  readonly depth: number;
  readonly children: SpanRow[];
}

/** The roots of the tree. Spans come with their parents first, and nothing here recurses. */
export function treeOf(spans: readonly SpanView[]): { roots: SpanRow[]; byId: Map<string | undefined, SpanRow> } {
  const byId = new Map<string | undefined, SpanRow>();
  const roots: SpanRow[] = [];
  for (const span of spans) {
    const parent = byId.get(span.parentSpanId);
    const row = { span, parent, depth: (parent?.depth ?? -1) + 1, children: [] };
    (parent?.children ?? roots).push(row);
    byId.set(span.spanId, row);
  }
  return { roots, byId };
}

export function visibleRows(roots: readonly SpanRow[], folded: ReadonlySet<string>, onlyCritical: boolean): SpanRow[] {
  const rows: SpanRow[] = [];
  const pending = roots.toReversed();
  for (let row = pending.pop(); row; row = pending.pop()) {
    if (onlyCritical && !row.span.critical) continue;
    rows.push(row);
    if (!folded.has(row.span.spanId)) for (const child of row.children.toReversed()) pending.push(child);
  }
  return rows;
}

/** The span with the most time on the critical path, of one operation if any of its spans is there. */
export function weightiest(spans: readonly SpanView[], operation: string | undefined): SpanView {
  const own = spans.filter((span) => labelOf(span) === operation);
  const weightOf = (span: SpanView): number => span.critical?.exclusiveUs ?? -1;
  return (own.length > 0 ? own : spans).reduce((best, span) => (weightOf(span) > weightOf(best) ? span : best));
}

export const searchTextOf = (span: SpanView): string =>
  `${labelOf(span)} ${span.name} ${span.spanId} ${Object.entries(span.attributes)
    .map((pair) => pair.join('='))
    .join(' ')}`.toLowerCase();
