import type { RankingRow } from '../api/ranking.ts';
import { counted, milliseconds, percent } from '../model/wording.ts';
import { type Column, table } from './table.ts';

const COLUMNS: Column<RankingRow>[] = [
  { title: '#', cell: (_row, index) => String(index + 1), isNumber: true },
  { title: 'SERVICE', cell: (row) => row.service },
  { title: 'OPERATION', cell: (row) => (row.peer ? `${row.operation} → ${row.peer}` : row.operation) },
  { title: 'UTILITY', cell: (row) => percent(row.utility), isNumber: true },
  { title: 'CONFIDENCE', cell: (row) => row.confidence.toFixed(2), isNumber: true },
  { title: 'PROBABILITY', cell: (row) => row.probability.toFixed(2), isNumber: true },
  { title: 'REASON', cell: (row) => row.reason },
  { title: 'OWN TIME', cell: (row) => milliseconds(row.meanMs), isNumber: true },
  { title: 'RISE', cell: (row) => (row.regression ? `+${milliseconds(row.regression.riseMs)}` : ''), isNumber: true },
];
/** Below this width the two times would leave no room for the names. */
const WIDTH_FOR_TIMES = 100;

export function rankingLines(rows: readonly RankingRow[], operations: number, width: number = Infinity): string[] {
  const lines = table(width < WIDTH_FOR_TIMES ? COLUMNS.slice(0, -2) : COLUMNS, rows, width);
  return rows.length < operations
    ? [...lines, `The first ${rows.length} of ${counted(operations, 'operation')}.`]
    : lines;
}
