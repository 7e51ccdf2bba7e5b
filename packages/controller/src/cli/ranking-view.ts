import type { RankingRow } from '../api/ranking.ts';
import { counted, milliseconds, percent } from '../model/wording.ts';
import { type Column, table } from './table.ts';

const nameOf = ({ operation, peer }: RankingRow): string => (peer ? `${operation} → ${peer}` : operation);

/** A query builder and its driver both make a span for one statement. Only their scopes tell those apart. */
function labelOf(row: RankingRow, rows: readonly RankingRow[]): string {
  const hasTwin = rows.some(
    (other) => other.service === row.service && other.scope !== row.scope && nameOf(other) === nameOf(row),
  );
  const scope = row.scope.replace('@opentelemetry/instrumentation-', '');
  return hasTwin && scope ? `${nameOf(row)} (${scope})` : nameOf(row);
}

const columnsFor = (rows: readonly RankingRow[]): Column<RankingRow>[] => [
  { title: '#', cell: (_row, index) => String(index + 1), isNumber: true },
  { title: 'SERVICE', cell: (row) => row.service },
  { title: 'OPERATION', cell: (row) => labelOf(row, rows) },
  { title: 'UTILITY', cell: (row) => percent(row.utility), isNumber: true },
  { title: 'CONFIDENCE', cell: (row) => row.confidence.toFixed(2), isNumber: true },
  { title: 'PROBABILITY', cell: (row) => row.probability.toFixed(2), isNumber: true },
  { title: 'REASON', cell: (row) => row.reason },
  { title: 'SELF TIME', cell: (row) => milliseconds(row.meanMs), isNumber: true },
  { title: 'RISE', cell: (row) => (row.regression ? `+${milliseconds(row.regression.riseMs)}` : ''), isNumber: true },
];
/** Below this width the two times would leave no room for the names. */
const WIDTH_FOR_TIMES = 100;

export function rankingLines(rows: readonly RankingRow[], operations: number, width: number = Infinity): string[] {
  const columns = columnsFor(rows);
  const lines = table(width < WIDTH_FOR_TIMES ? columns.slice(0, -2) : columns, rows, width);
  return rows.length < operations
    ? [...lines, `The first ${rows.length} of ${counted(operations, 'operation')}.`]
    : lines;
}
