import type { RewriteRule } from '../config/learning.ts';
import { TimeOrder } from '../replay/time-order.ts';
import { readInput } from './input.ts';

/** For commands that play traces in their own time. Close the result when done. */
export async function readInTimeOrder(
  paths: readonly string[],
  rules: readonly RewriteRule[],
): Promise<{ order: TimeOrder; traces: number }> {
  const order = new TimeOrder();
  let traces = 0;
  for await (const { trace, spans, isLate } of readInput(paths, rules).traces) {
    order.add(spans, trace.originUs);
    traces += Number(!isLate);
  }
  return { order, traces };
}
