import type { SpanCount } from '../api/ranking.ts';
import type { BeliefPoint, SavingsPoint } from '../api/trends.ts';
import type { Learner } from '../learning/learner.ts';
import { keyOfName, type OperationName } from '../model/operation-name.ts';
import type { DecisionReader, Period, Reading } from './store.ts';

// A stored format: a field's place in its list never changes.
const SAVINGS = ['spans', 'kept', 'rescued', 'untraced', 'withoutAgent'] as const;
const BELIEF = ['utility', 'confidence', 'probability', 'meanMs', 'belief', 'deviation'] as const;
const SAVINGS_SERIES = 'spans';

/** The first in the ranking are noted every epoch, and this many of the others take turns. */
const NOTED = { first: 20, others: 100 };

export const savingsReading = (counts: SpanCount, timeMs: number, epochMs: number): Reading => ({
  series: SAVINGS_SERIES,
  timeMs,
  values: SAVINGS.map((field) => (counts[field] * 1000) / epochMs),
});

export function beliefReadings({ ranked, endpoints, epoch }: Learner, timeMs: number): Reading[] {
  const turns = Math.ceil(ranked.length / NOTED.others);
  return ranked
    .filter((operation, rank) => rank < NOTED.first || operation.serial % turns === epoch % turns)
    .map((operation) => {
      const { utility, confidence, probability, endpoint, ownTime } = operation;
      const belief = endpoint && endpoints.get(endpoint)?.members.get(operation)?.belief;
      const values = [
        utility,
        confidence,
        probability,
        ownTime.current?.recent.mean,
        belief?.mean ?? utility,
        belief?.deviation,
      ];
      return { series: keyOfName(operation.fullName), timeMs, values: values.map((value) => value || 0) };
    });
}

const toPoint = <Point>(fields: readonly string[], { timeMs, values }: Reading): Point =>
  ({
    timeMs,
    ...Object.fromEntries(fields.map((field, at) => [field, Number((values[at] ?? 0).toPrecision(4))])),
  }) as Point;

export async function savingsIn(store: DecisionReader, period: Period): Promise<SavingsPoint[]> {
  return (await store.readings([SAVINGS_SERIES], period)).map((reading) => toPoint(SAVINGS, reading));
}

/** A list for each operation. */
export async function beliefsIn(
  store: DecisionReader,
  operations: readonly OperationName[],
  period: Period,
): Promise<BeliefPoint[][]> {
  const series = operations.map(keyOfName);
  const readings = await store.readings(series, period);
  return series.map((name) =>
    readings.filter((reading) => reading.series === name).map((reading) => toPoint(BELIEF, reading)),
  );
}
