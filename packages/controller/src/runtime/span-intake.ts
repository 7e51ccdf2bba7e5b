import type { SpansTaken } from '../api/upload.ts';
import { type Limits, MAX_ATTRIBUTE_LENGTH, type Refusal } from '../config/limits.ts';
import { hasPlausibleDuration, isInTheFuture } from '../model/plausibility.ts';
import type { Span } from '../model/span.ts';
import type { Admitted, SpanPipeline } from '../pipeline/span-pipeline.ts';
import { cutLongValues } from '../receivers/long-values.ts';

/** Admits named spans and stores them. It must not hold them while it waits for the store. */
export type Keep = (
  spans: Span[],
  bytesEach: number,
  nowMs: number,
) => Pick<Admitted, 'refused'> & { stored: Promise<void> };

/** Gathers the outcome of taking some batches of spans. */
export class SpanIntake implements SpansTaken {
  stored = 0;
  readonly refusals: Partial<Record<Refusal, number>> = {};
  readonly problems: string[] = [];

  readonly reject = (reason: string): never[] => {
    this.note('invalidSpan', 1, `A span is refused when ${reason}.`);
    return [];
  };

  /** Nothing here awaits, since a waiting function would keep the spans alive long enough to reach the old generation. */
  take(received: Span[], bytes: number, pipeline: SpanPipeline, limits: Limits, keep: Keep): Promise<void> {
    const nowMs = Date.now();
    const spans = received.filter((span) => !isInTheFuture(span, nowMs));
    const overflowedBefore = pipeline.namer.overflowed;
    pipeline.name(spans);
    this.note(
      'invalidSpan',
      received.length - spans.length,
      'A span is refused when it starts more than a day from now.',
    );
    this.note(
      'implausible',
      spans.filter((span) => !hasPlausibleDuration(span)).length,
      'A span of more than a day is stored, and not ranked.',
    );
    this.note(
      'operations',
      pipeline.namer.overflowed - overflowedBefore,
      'A service has too many operations. Its further spans are stored, and ranked as "(other)".',
    );
    const cut = cutLongValues(spans);
    const { refused, stored } = keep(spans, bytes / (received.length || 1), nowMs);
    this.note('spansPerTrace', refused.spansPerTrace, `A trace may have ${limits.spansPerTrace} spans.`);
    this.note('bytesPerTrace', refused.bytesPerTrace, `A trace may have ${limits.bytesPerTrace} bytes.`);
    this.note('attributeLength', cut, `Attribute values were cut to ${MAX_ATTRIBUTE_LENGTH} characters.`);
    this.stored += spans.length - refused.spansPerTrace - refused.bytesPerTrace;
    return stored;
  }

  outcome(): SpansTaken {
    const { stored, refusals, problems } = this;
    return { stored, refusals, problems };
  }

  private note(refusal: Refusal, count: number, problem: string): void {
    if (count === 0) return;
    this.refusals[refusal] = (this.refusals[refusal] ?? 0) + count;
    if (!this.problems.includes(problem)) this.problems.push(problem);
  }
}
