import type { OperationSummary } from '@spanwise/agent/internal';
import type { TimedSummary } from '../../../api/assembly.ts';
import { extended } from '../../../model/extended.ts';
import { type Origin, serviceIdOf } from '../../../model/origin.ts';
import { binListsOf } from '../../bin-lists.ts';
import type { MergedSummary } from '../../fleet-store.ts';
import type { Row } from '../../rows.ts';
import { fromPlain, histogramOf, type PlainDistribution, toPlain } from './report-bodies.ts';

// A summary is one row of `histograms`. The history reads some of its columns. These are those that only learning needs.

/** What few summaries have. A merge keeps each one's. */
interface Extras extends Pick<OperationSummary, 'calls' | 'aliases'> {
  readonly queueWait?: PlainDistribution;
}

export function addLearningColumns(row: Row, { instance, language }: Origin, summary: OperationSummary): void {
  const { duration, selfTime, calls, aliases, queueWait } = summary;
  row.key_name = summary.name;
  row.instance = instance;
  row.language = language;
  row.roots = summary.roots;
  row.certain_entry_spans = summary.entrySpans ?? 0;
  row.squares_us = duration.sumOfSquares;
  row.self_us = selfTime.sum;
  row.self_squares_us = selfTime.sumOfSquares;
  row.uninterrupted_us = summary.uninterruptedUs ?? 0;
  // Most operations have no children, and their self times would only repeat their durations.
  if (selfTime.sum !== duration.sum || selfTime.sumOfSquares !== duration.sumOfSquares)
    [row.self_bins, row.self_counts] = binListsOf(selfTime.histogram);
  if (calls || aliases || queueWait)
    row.extras = JSON.stringify({ calls, aliases, queueWait: queueWait && toPlain(queueWait) } satisfies Extras);
}

export function addAssemblyColumns(row: Row, { firstMs, atBounds }: TimedSummary): void {
  row.is_assembled = true;
  row.first_end_ms = Math.floor(firstMs);
  row.at_bounds = `[${Array.from(atBounds, (count) => count ?? 0)}]`;
}

const GROUP =
  'service, namespace, environment, version, instance, language, scope, kind, key_name, target, is_assembled';
const binsWhere = (condition: string, prefix = ''): string =>
  `tuple(groupArrayArrayIf(${prefix}bins, ${condition}), groupArrayArrayIf(${prefix}counts, ${condition}))`;

/**
 * Merges by process, since the learner compares replicas. Bins are strung together and not added up, because most
 * groups have one row, and `sumMap` would cost more than all the rest.
 */
export const mergeQuery = (table: string, condition: string): string =>
  `SELECT count() AS merged, tuple(${GROUP}) AS names,
     tuple(sum(errors), sum(kept), sum(rescued), sum(untraced), sum(roots), sum(certain_entry_spans),
       sum(uninterrupted_us), min(first_end_ms), sumForEach(at_bounds), groupArrayIf(extras, notEmpty(extras))) AS totals,
     tuple(sum(sum_us), sum(squares_us), sum(self_us), sum(self_squares_us)) AS sums,
     ${binsWhere('empty(self_bins)')} AS leaves, ${binsWhere('notEmpty(self_bins)')} AS parents,
     ${binsWhere('notEmpty(self_bins)', 'self_')} AS parents_self
   FROM ${table} WHERE ${condition} GROUP BY ${GROUP}`;

type BinLists = [bins: number[], counts: number[]];

interface MergedRow {
  readonly names: [string, string, string, string, string, string, string, number, string, string, number];
  readonly totals: [number, number, number, number, number, number, number, number, number[], string[]];
  readonly sums: [number, number, number, number];
  /** The durations of the rows that have no self times of their own, those of the others, and their self times. */
  readonly leaves: BinLists;
  readonly parents: BinLists;
  readonly parents_self: BinLists;
}

/** The stored rows that a line of the answer stands for. It reads only the line's start. */
export const rowsMergedIn = (line: string): number => Number.parseInt(line.slice('{"merged":'.length, 30), 10);

function distributionOf(
  sum: number,
  sumOfSquares: number,
  some: BinLists,
  more: BinLists,
): OperationSummary['duration'] {
  const histogram = histogramOf(...some);
  return { sum, sumOfSquares, histogram: more[0].length > 0 ? histogram.merge(histogramOf(...more)) : histogram };
}

function mergedExtras(texts: readonly string[]): Pick<OperationSummary, 'calls' | 'aliases' | 'queueWait'> {
  const all = texts.map((text): Extras => JSON.parse(text));
  const calls = all.flatMap((each) => each.calls ?? []);
  const waits = all.flatMap((each) => each.queueWait ?? []);
  const total = (field: 'sum' | 'sumOfSquares'): number => waits.reduce((sum, each) => sum + each[field], 0);
  const [bins, counts] = [waits.flatMap((each) => each.bins), waits.flatMap((each) => each.counts)];
  return {
    calls: { ids: calls.flatMap(({ ids }) => ids), micros: calls.flatMap(({ micros }) => micros) },
    aliases: all.flatMap((each) => each.aliases ?? []),
    queueWait: waits[0] && fromPlain({ sum: total('sum'), sumOfSquares: total('sumOfSquares'), bins, counts }),
  };
}

export function toMergedSummary(line: string): MergedSummary {
  const row: MergedRow = JSON.parse(line);
  const [service, namespace, environment, version, instance, language, scope, kind, name, target, isAssembled] =
    row.names;
  const [errors, kept, rescued, untraced, roots, entrySpans, uninterruptedUs, firstMs, atBounds, extras] = row.totals;
  const serviceId = serviceIdOf(service, { environment, namespace });
  const [sumUs, squaresUs, selfUs, selfSquaresUs] = row.sums;
  const duration = distributionOf(sumUs, squaresUs, row.leaves, row.parents);
  const { count } = duration.histogram;
  const summary = {
    scope,
    kind,
    name,
    target,
    count,
    errors,
    kept,
    rescued,
    // No policy reaches the spans that no agent has counted.
    untraced: isAssembled ? count : untraced,
    roots,
    entrySpans,
    uninterruptedUs,
    duration,
    selfTime:
      row.parents[0].length > 0 ? distributionOf(selfUs, selfSquaresUs, row.parents_self, row.leaves) : duration,
  };
  return {
    origin: { service, serviceId, environment, namespace, instance, version, language },
    summary: extras.length > 0 ? extended(summary, mergedExtras(extras)) : summary,
    timeMs: firstMs,
    firstMs,
    atBounds,
    isAssembled: isAssembled === 1,
  };
}
