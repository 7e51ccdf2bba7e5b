import { counted, grouped } from '../../model/wording.ts';

export const REASONS = {
  filter: 'outside the filter',
  partial: 'thinned, rescued or late in part',
  sample: 'beyond the sample',
  'spans-missing': 'whose spans cannot all be read',
  unindexed: 'stored by an earlier release and not yet indexed',
  'no-times': 'with no times',
  'too-few': 'of endpoints with too few traces to learn from',
  incomplete: 'taken to be incomplete',
} as const;

export type Reason = keyof typeof REASONS;

/** How much of the data an answer rests on. */
export interface Coverage {
  /** Those used. */
  readonly traces: number;
  readonly leftOut: Readonly<Partial<Record<Reason, number>>>;
}

export function coverageOf(traces: number, counts: Partial<Record<Reason, number>>): Coverage {
  return { traces, leftOut: Object.fromEntries(Object.entries(counts).filter(([, count]) => count > 0)) };
}

/** For traces that a source handed over and the analysis could not use. */
export const leavingOut = ({ traces, leftOut }: Coverage, reason: Reason, count: number): Coverage =>
  coverageOf(traces - count, { ...leftOut, [reason]: (leftOut[reason] ?? 0) + count });

export function describeCoverage({ traces, leftOut }: Coverage): string {
  const parts = Object.entries(leftOut).map(([reason, count]) => `${grouped(count)} ${REASONS[reason as Reason]}`);
  return `${counted(traces, 'trace')} used${parts.length > 0 ? `. Left out: ${parts.join('; ')}` : ', none left out'}.`;
}
