import type { Column } from './attribute-columns.ts';
import { type Association, centredRanks, correlation, differenceBetweenGroups } from './rank-tests.ts';

/** How an attribute goes with a number that each span has. Only for an amount is there a sign. */
export function associationOf(column: Column, outcomes: readonly number[]): Association & { sign?: number } {
  const ranksAt = (indexes: readonly number[]): number[] =>
    centredRanks(indexes.map((index) => outcomes[index] as number));
  if ('amounts' in column) return correlation(ranksAt(column.indexes), centredRanks(column.amounts));
  const groups = [...column.groups.values()];
  let offset = 0;
  const positions = groups.map((group) => group.map(() => offset++));
  return differenceBetweenGroups(ranksAt(groups.flat()), positions);
}
