import { RANDOM_RANGE, traceRandom } from '@spanwise/sampler/internal';
import { assembleTrace } from '../model/assemble.ts';
import { mayBeThinned } from '../model/gate-marks.ts';
import type { Span } from '../model/span.ts';
import type { Candidate } from '../model/trace.ts';

interface Choice {
  readonly key: string;
  readonly random: number;
  readonly spans: number;
}

/** With a span's id, so that a late part of the trace has another. */
const keyOf = ([first]: readonly Span[]): string => `${first?.traceId} ${first?.spanId}`;

/**
 * Chooses the traces with the lowest random numbers that fit. Among thinned traces those are the whole ones.
 * It holds no spans, and picks its traces out of a second pass over the input.
 */
export class TraceSample {
  private readonly maxSpans: number;
  private readonly chosen: Choice[] = [];
  private spans = 0;
  private below = RANDOM_RANGE;

  constructor(maxSpans: number) {
    this.maxSpans = maxSpans;
  }

  offer(spans: readonly Span[]): void {
    const random = traceRandom((spans[0] as Span).traceId);
    if (random >= this.below) return;
    this.chosen.push({ key: keyOf(spans), random, spans: spans.length });
    this.spans += spans.length;
    if (this.spans > this.maxSpans * 1.5) this.trim();
  }

  /** Returns the number of traces left. */
  trim(): number {
    this.chosen.sort((a, b) => a.random - b.random);
    while (this.spans > this.maxSpans && this.chosen.length > 1) {
      const { spans, random } = this.chosen.pop() as Choice;
      this.spans -= spans;
      this.below = random;
    }
    return this.chosen.length;
  }

  *pickFrom(traces: Iterable<readonly Span[]>, epsilon: number): Generator<Candidate> {
    const keys = new Set(this.chosen.map(({ key }) => key));
    for (const spans of traces)
      if (keys.delete(keyOf(spans))) yield { trace: assembleTrace(spans), isPartial: mayBeThinned(spans, epsilon) };
  }
}
