import { randomUUID } from 'node:crypto';
import { decodeReport, type Report, WireError } from '@spanwise/agent/internal';
import type { Span } from '../../model/span.ts';
import { labelsOf } from '../../pipeline/example-picker.ts';
import { slim } from '../../pipeline/slim-span.ts';
import type { Letter } from '../../storage/exchange.ts';

// Controllers of different releases read each other's letters during an upgrade. Add fields, and change none.

export const reportLetter = ({ agentId, sequence }: Report, body: Uint8Array): Letter => ({
  // In this form an agent's reports sort in the order in which it sent them.
  id: `${agentId} ${String(sequence).padStart(16, '0')}`,
  kind: 'report',
  body,
});

/** A failed span keeps its labels, which say how it failed. */
function forLearning(span: Span): Span {
  const kept = slim(span, span.traceId);
  return span.failed ? { ...kept, attributes: { ...labelsOf(span), ...kept.attributes } } : kept;
}

/** The spans have their operations, and only what assembly and learning need. */
export const spansLetter = (spans: readonly Span[]): Letter => ({
  id: randomUUID(),
  kind: 'spans',
  body: Buffer.from(JSON.stringify(spans.map(forLearning))),
});

/** Undefined for spans, and for a later wire version, which a controller of a later release has taken. */
export function reportIn({ kind, body }: Letter): Report | undefined {
  try {
    return kind === 'report' ? decodeReport(body) : undefined;
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

export const spansIn = ({ kind, body }: Letter): Span[] =>
  kind === 'spans' ? JSON.parse(new TextDecoder().decode(body)) : [];
