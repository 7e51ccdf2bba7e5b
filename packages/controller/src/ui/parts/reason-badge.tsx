import type { JSX } from 'preact';
import type { Reason } from '../../api/ranking.ts';
import { Badge, type Tone } from './labels.tsx';

const REASONS: Record<Reason, [Tone, string]> = {
  vital: ['info', 'It is likely to explain latency.'],
  floor: ['plain', 'It is kept only in the traces that stay whole.'],
  pinned: ['warn', 'An operator has pinned it.'],
  new: ['good', 'Too few of its spans have been seen to tell.'],
  budget: ['warn', 'The budget holds it down.'],
  entry: ['plain', 'Entry spans are always kept.'],
};

export const ReasonBadge = ({ reason }: { reason: Reason }): JSX.Element => (
  <Badge tone={REASONS[reason][0]} title={REASONS[reason][1]}>
    {reason}
  </Badge>
);
