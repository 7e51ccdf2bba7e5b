import { PROBABILITY_ATTRIBUTE, RANDOM_RANGE, RESCUED_ATTRIBUTE, traceRandom } from '@spanwise/sampler/internal';
import type { Span } from './span.ts';

export const wasRescued = ({ attributes }: Span): boolean => RESCUED_ATTRIBUTE in attributes;

/** Whether a gate let this span through. If so, an agent has counted it along with those that it skipped. */
export const passedGate = (span: Span): boolean =>
  span.viaAgent === true || PROBABILITY_ATTRIBUTE in span.attributes || wasRescued(span);

/** Whether a recorded trace may lack skipped spans. With no agent to ask, a gated trace is whole only below the floor. */
export function mayBeThinned(spans: readonly Span[], epsilon: number): boolean {
  const gated = spans.find(passedGate);
  return gated !== undefined && (traceRandom(gated.traceId) / RANDOM_RANGE >= epsilon || spans.some(wasRescued));
}
