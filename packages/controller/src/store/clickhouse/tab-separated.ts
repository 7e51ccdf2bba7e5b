import type { Row } from '../rows.ts';

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r', '\0': '\\0' };

const cellOf = (value: Row[number]): string | number =>
  typeof value === 'string'
    ? value.replace(/[\\\t\n\r\0]/g, (character) => ESCAPES[character] as string)
    : Number(value);

/** Rows as the data of an insert, which the server never reads as SQL. */
export const tabSeparated = (rows: readonly Row[]): Buffer =>
  Buffer.from(rows.map((row) => `${row.map(cellOf).join('\t')}\n`).join(''));
