import type { Compared } from '../../analysis/paths/change.ts';
import { type Coverage, describeCoverage } from '../../analysis/selection/coverage.ts';
import { labelOf, type Named } from '../../model/names.ts';
import { grouped, percent, printable, timeText } from '../../model/wording.ts';
import { DEFAULT_ROWS } from '../flags.ts';
import { type Column, table } from '../table.ts';

const MAX_INDENT = 30;

export function coverageLines({ baseline, ...own }: Coverage & { baseline?: Coverage }): string[] {
  const hint = own.traces === 0 && own.leftOut.partial ? ['--partial takes thinned and rescued traces too.'] : [];
  return [describeCoverage(own), ...(baseline ? [`Baseline: ${describeCoverage(baseline)}`] : []), ...hint];
}

/** A blank line, a title if there is one, and as many rows as the limit allows. Nothing for no rows. */
export function section<Row>(
  title: string,
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  limit: number = DEFAULT_ROWS,
): string[] {
  if (rows.length === 0) return [];
  const more = rows.length > limit ? [`… and ${grouped(rows.length - limit)} more. --limit shows them.`] : [];
  return [
    '',
    ...(title ? [printable(title)] : []),
    ...table(columns, rows.slice(0, limit), process.stdout.columns || undefined),
    ...more,
  ];
}

export const figure = <Row>(title: string, cell: (row: Row) => string): Column<Row> => ({
  title,
  cell,
  isNumber: true,
});

export const NAME_COLUMNS: Column<Named>[] = [
  { title: 'SERVICE', cell: (row) => row.service },
  { title: 'OPERATION', cell: (row) => row.operation },
];

export const TREE_COLUMN: Column<Named & { depth: number }> = {
  title: 'CALL CHAIN',
  cell: (row) => '  '.repeat(Math.min(row.depth, MAX_INDENT)) + labelOf(row),
};

export function metricColumns(counts: string, isCompared: boolean): Column<Compared>[] {
  const both = (cell: (side: Compared) => string) => (row: Compared) =>
    (row.baseline ? [row.baseline, row] : [row]).map(cell).join(' → ');
  return [
    figure(
      counts,
      both(({ count }) => grouped(count)),
    ),
    figure(
      'ERRORS',
      both(({ count, errorRate }) => (count > 0 ? percent(errorRate) : '-')),
    ),
    figure(
      'MEAN',
      both(({ count, meanUs }) => (count > 0 ? timeText(meanUs) : '-')),
    ),
    ...(isCompared
      ? [{ title: 'CHANGE', cell: ({ change = 'same' }: Compared) => (change === 'same' ? '' : change) }]
      : []),
  ];
}
