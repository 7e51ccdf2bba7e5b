import { createHash } from 'node:crypto';
import { SpanKind } from '@opentelemetry/api';
import type { Span } from './span.ts';

/** Seventeen characters that tell spans apart within a trace. Zipkin gives a client and its servers one id. */
export function identityOf({ spanId, receivedId = spanId, kind, shared, service, startUs }: Span): string {
  if (!shared) return receivedId + (kind === SpanKind.SERVER ? 's' : '-');
  return createHash('sha256').update(`${receivedId} ${startUs} ${service}`).digest('hex').slice(0, 17);
}
