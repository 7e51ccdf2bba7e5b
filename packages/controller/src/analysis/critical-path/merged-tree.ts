import type { Named } from '../../model/names.ts';
import { tidy } from '../distribution.ts';
import type { Chain } from './call-chains.ts';
import { inclusiveTimes, type OperationTime, type PathTable, type Row } from './path-table.ts';

/** A node of a merged tree, with its mean times per trace. A node is followed by its subtree. */
export interface Frame extends Named, Readonly<OperationTime> {
  readonly depth: number;
  /** In a difference, the same for the side that it is compared with. */
  readonly baseline?: OperationTime;
}

export interface MergedTree {
  /** Such as `P95`, or `P50 to P95`. */
  readonly title: string;
  readonly traces: number;
  readonly baselineTraces?: number;
  readonly frames: Frame[];
}

export interface Side {
  readonly table: PathTable;
  readonly rows: readonly Row[];
}

/** Five ranks in a hundred on each side, or half of what is left of the tail. */
const WIDEST_BAND = 5;

/**
 * The traces around a percentile of latency: P50 takes ranks 45 to 55, and P99 those from 98.5 to 99.5. Merging all up
 * to the percentile would bury what sets the tail apart under the common case.
 */
export function bandOf(sorted: readonly Row[], percentile: number | 'all'): readonly Row[] {
  if (percentile === 'all') return sorted;
  const half = Math.min(WIDEST_BAND, percentile / 2, (100 - percentile) / 2);
  const rankAt = (point: number): number => Math.max(0, Math.ceil((point / 100) * sorted.length - 1e-9) - 1);
  return sorted.slice(Math.min(rankAt(percentile), rankAt(percentile - half) + 1), rankAt(percentile + half) + 1);
}

function meansOf({ table, rows }: Side): Map<Chain, OperationTime> {
  const exclusive = table.merge(rows);
  const mean = (micros = 0): number => tidy(micros / rows.length);
  return new Map(
    [...inclusiveTimes(exclusive)].map(([chain, micros]) => [
      chain,
      { exclusiveUs: mean(exclusive.get(chain)), inclusiveUs: mean(micros) },
    ]),
  );
}

/** CRISP's aggregate critical calling-context tree. Both sides share their chains. The heaviest child comes first. */
export function mergedTree(title: string, endpoint: Chain, side: Side, baseline?: Side): MergedTree {
  const [own, other] = [meansOf(side), baseline && meansOf(baseline)];
  const none = { exclusiveUs: 0, inclusiveUs: 0 };
  const weightOf = (chain: Chain): number => own.get(chain)?.inclusiveUs ?? 0;
  const frames: Frame[] = [];
  const visit = (chain: Chain): void => {
    if (!own.has(chain) && !other?.has(chain)) return;
    const times = { ...(own.get(chain) ?? none), ...(other && { baseline: other.get(chain) ?? none }) };
    frames.push({ depth: chain.depth, ...side.table.chains.named(chain), ...times });
    [...chain.children.values()].sort((a, b) => weightOf(b) - weightOf(a)).forEach(visit);
  };
  visit(endpoint);
  return { title, traces: side.rows.length, ...(baseline && { baselineTraces: baseline.rows.length }), frames };
}
