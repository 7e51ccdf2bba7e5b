import { PROBABILITY_ATTRIBUTE, RESCUED_ATTRIBUTE } from '@spanwise/sampler/internal';
import type { Span } from '../model/span.ts';

const NOTHING: Span['attributes'] = {};
const MARKS = { gated: { [PROBABILITY_ATTRIBUTE]: 0 }, rescued: { [RESCUED_ATTRIBUTE]: '' } };
const NO_EVENTS: Span['events'] = [];

/** Hundreds of thousands of spans wait here, and the store has the parts that learning does not need. */
export function slim(span: Span, traceId: string): Span {
  const {
    spanId,
    parentId,
    service,
    scope,
    kind,
    name,
    key,
    viaAgent,
    startUs,
    startExtraNs,
    durationUs,
    failed,
    detached,
    shared,
  } = span;
  const attributes =
    RESCUED_ATTRIBUTE in span.attributes
      ? MARKS.rescued
      : PROBABILITY_ATTRIBUTE in span.attributes
        ? MARKS.gated
        : NOTHING;
  return {
    traceId,
    spanId,
    parentId,
    service,
    scope,
    kind,
    name: name === key?.name ? key.name : name,
    key,
    viaAgent,
    startUs,
    startExtraNs,
    durationUs,
    failed,
    detached,
    shared,
    attributes,
    resource: NOTHING,
    events: NO_EVENTS,
  };
}
