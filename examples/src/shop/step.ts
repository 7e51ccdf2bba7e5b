import { setTimeout as sleep } from 'node:timers/promises';
import { SpanStatusCode, trace } from '@opentelemetry/api';

/** What the demo does to one step: slow it down, make it fail a number of times or in a share of its calls, or repeat it. */
export interface Fault {
  step: string;
  delayMs?: number;
  failures?: number;
  failShare?: number;
  repeats?: number;
}

const tracer = trace.getTracer('shop');
const faults = new Map<string, Fault>();

export function setFault(fault: Fault): void {
  faults.set(fault.step, { ...fault });
}

/** A piece of the shop's own work, in a span. It pretends to wait for a database or the like. */
export async function step(name: string, usualMs = 0): Promise<void> {
  for (let left = faults.get(name)?.repeats ?? 1; left > 0; left--) await runOnce(name, usualMs);
}

function runOnce(name: string, usualMs: number): Promise<void> {
  return tracer.startActiveSpan(name, async (span) => {
    const fault = faults.get(name);
    const rows = 15 + Math.floor(Math.random() * 11);
    const waitMs = (usualMs * rows) / 20 + (fault?.delayMs ?? 0);
    if (usualMs > 0) span.setAttributes({ 'app.rows': rows, 'app.plan': fault?.delayMs ? 'full-scan' : 'index' });
    try {
      if (waitMs > 0) await sleep(waitMs);
      if (Math.random() < (fault?.failShare ?? 0)) throw new RangeError(`${name} found no such item`);
      if (fault?.failures) {
        fault.failures--;
        throw new Error(`${name} lost its connection`);
      }
    } catch (error) {
      span.recordException(error as Error);
      span.setStatus({ code: SpanStatusCode.ERROR, message: (error as Error).message });
      throw error;
    } finally {
      span.end();
    }
  });
}
