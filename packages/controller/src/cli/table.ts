import { printable } from '../model/wording.ts';

const GAP = '  ';
const NARROWEST = 12;

export interface Column<Row> {
  title: string;
  cell: (row: Row, index: number) => string;
  isNumber?: boolean;
}

/** Lays rows out under their titles. Given a width, it shortens the widest text columns until they fit. */
export function table<Row>(
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  maxWidth: number = Infinity,
): string[] {
  const lines = [
    columns.map((column) => column.title),
    ...rows.map((row, index) => columns.map((column) => printable(column.cell(row, index)))),
  ];
  const widths = columns.map((_, index) => lines.reduce((most, line) => Math.max(most, line[index]?.length ?? 0), 0));
  while (widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length) > maxWidth) {
    const widest = Math.max(...widths);
    if (widest <= NARROWEST) break;
    widths[widths.indexOf(widest)] = widest - 1;
  }
  const fit = (cell: string, index: number): string => {
    const width = widths[index] as number;
    if (cell.length > width) return `${cell.slice(0, width - 1)}…`;
    return columns[index]?.isNumber ? cell.padStart(width) : cell.padEnd(width);
  };
  return lines.map((line) => line.map(fit).join(GAP).trimEnd().slice(0, maxWidth));
}
