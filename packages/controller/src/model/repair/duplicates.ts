import { identityOf } from '../identity.ts';
import type { Span } from '../span.ts';

/** The exporter's copy has what an agent leaves out. Zipkin may send a span in parts, of which one has the times. */
function merged(first: Span, second: Span): Span {
  const rank = (span: Span): number => (span.viaAgent ? 0 : 2) + Number(span.durationUs > 0);
  const [better, other] = rank(second) > rank(first) ? [second, first] : [first, second];
  if (other.viaAgent) return { ...better, key: other.key };
  return {
    ...better,
    name: better.name || other.name,
    failed: better.failed || other.failed,
    attributes: { ...other.attributes, ...better.attributes },
  };
}

/** A span that came from both an agent and an exporter is expected, and is not counted as a repeat. */
export function mergeDuplicates(spans: readonly Span[]): { spans: Span[]; count: number } {
  const unique = new Map<string, Span>();
  let count = 0;
  for (const span of spans) {
    const identity = identityOf(span);
    const earlier = unique.get(identity);
    if (earlier && earlier.viaAgent === span.viaAgent) count++;
    unique.set(identity, earlier ? merged(earlier, span) : span);
  }
  return { spans: [...unique.values()], count };
}
