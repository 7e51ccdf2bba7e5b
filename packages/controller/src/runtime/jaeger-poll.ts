import type { FastifyBaseLogger } from 'fastify';
import type { Parts } from '../http/route.ts';
import { reasonOf } from '../model/user-error.ts';
import { JaegerSource } from '../receivers/jaeger-api/jaeger-source.ts';
import { cutLongValues } from '../receivers/long-values.ts';

/** After a long outage the backlog is read a slice at a time, each of which moves the cursor. */
const LONGEST_SLICE_MS = 600_000;
const CURSOR = 'jaegerCursorUs';

/**
 * Returns one poll. It stays one interval behind the clock, so that traces are complete when it finds them.
 * Its cursor is stored, and moves only past periods that were read and stored in full.
 */
export function jaegerPoll(
  url: string,
  everyMs: number,
  parts: Parts,
  log: FastifyBaseLogger,
  signal: AbortSignal,
): () => Promise<void> {
  const { core, store, journal, metrics } = parts;
  const source = new JaegerSource(url, process.env, (message) => log.warn(message), signal);
  const reject = (): never[] => {
    metrics.refuse('invalidSpan');
    return [];
  };
  const firstUs = source.startOf(Date.now() - everyMs, everyMs);
  let isFailing = false;

  const catchUp = async (): Promise<void> => {
    if (!journal.isEldest) return;
    const untilUs = (Date.now() - everyMs) * 1000;
    for (let fromUs = Number((await store.state(CURSOR))[0] ?? firstUs); fromUs < untilUs; ) {
      const toUs = Math.min(untilUs, fromUs + LONGEST_SLICE_MS * 1000);
      for await (const { spans } of source.between(fromUs, toUs - 1, reject)) {
        if (core.assembler.fullOf) throw new Error('too many traces are being assembled');
        metrics.refuse('attributeLength', cutLongValues(spans));
        metrics.refuse('spansPerTrace', await journal.takeSpans(spans));
        metrics.received.inc({ source: 'jaeger' }, spans.length);
      }
      await store.write({ nowMs: Date.now(), state: { [CURSOR]: [String(toUs)] } });
      fromUs = toUs;
    }
  };
  return () =>
    catchUp().then(
      () => {
        if (isFailing) log.info('Jaeger can be polled again');
        isFailing = false;
      },
      (error) => {
        if (signal.aborted) return;
        if (!isFailing)
          log.warn({ reason: reasonOf(error) }, 'Jaeger cannot be polled; the period will be asked for again');
        metrics.jaegerFailures.inc();
        isFailing = true;
      },
    );
}
