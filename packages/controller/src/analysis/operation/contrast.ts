import type { Span } from '../../model/span.ts';
import { quantileOf, tidy } from '../distribution.ts';
import { associationOf } from '../tags/association.ts';
import { type Column, columnsOf } from '../tags/attribute-columns.ts';

const FALSE_ALARM_RATE = 0.05;
const MAX_ATTRIBUTES = 12;
const MAX_VALUES = 5;

export interface Contrast {
  readonly attribute: string;
  /** From 0 to 1: the share of the selection that would have to change its value to look like the rest. */
  readonly difference: number;
  /** Whether chance is an unlikely cause, given all the attributes that were tried. */
  readonly isSure: boolean;
  /** Each value's share of the selection and of the rest. Amounts are cut at their quartiles. */
  readonly values: { readonly value: string; readonly inside: number; readonly outside: number }[];
}

function groupsOf(column: Column): Map<string, number[]> {
  if ('groups' in column) return column.groups;
  const sorted = Float64Array.from(column.amounts).sort();
  const cuts = [...new Set([0.25, 0.5, 0.75, 1].map((q) => quantileOf(sorted, q)))];
  const within = (index: number): number[] =>
    column.indexes.filter((_, at) => cuts.findIndex((cut) => (column.amounts[at] as number) <= cut) === index);
  return new Map(
    cuts.map((cut, index) => [index === 0 ? `up to ${cut}` : `over ${cuts[index - 1]} to ${cut}`, within(index)]),
  );
}

/** The attributes that set some spans apart from others, the most telling first. */
export function contrastOf(inside: readonly Span[], outside: readonly Span[]): Contrast[] {
  if (inside.length === 0 || outside.length === 0) return [];
  const spans = [...inside, ...outside];
  const isInside = spans.map((_, index) => Number(index < inside.length));
  const columns = columnsOf(spans.map((span) => ({ ...span.resource, ...span.attributes, '(failed)': span.failed })));
  const contrasts = columns.map((column) => {
    const values = [...groupsOf(column)].map(([value, indexes]) => {
      const count = indexes.filter((index) => index < inside.length).length;
      return { value, inside: tidy(count / inside.length), outside: tidy((indexes.length - count) / outside.length) };
    });
    return {
      attribute: column.key,
      difference: tidy(values.reduce((sum, value) => sum + Math.abs(value.inside - value.outside), 0) / 2),
      isSure: Math.exp(associationOf(column, isInside).logP) * columns.length <= FALSE_ALARM_RATE,
      values: values.sort((a, b) => b.inside - a.inside || b.outside - a.outside).slice(0, MAX_VALUES),
    };
  });
  return contrasts
    .sort((a, b) => Number(b.isSure) - Number(a.isSure) || b.difference - a.difference)
    .slice(0, MAX_ATTRIBUTES);
}
