import type { Example } from '../../api/assembly.ts';
import type { Incident, IncidentAttribute } from '../../api/incidents.ts';
import { ALIKE_RATIO, ATTRIBUTE } from '../constants.ts';
import type { OperationState } from '../operation-state.ts';
import type { Change } from './change.ts';

const TRACES_SHOWN = 3;
/** The first that a failed span has says how it failed. */
const FAILURE_KEYS = [
  'exception.type',
  'error.type',
  'http.response.status_code',
  'http.status_code',
  'rpc.grpc.status_code',
];

const attributesOf = (example: Example): Record<string, string> => JSON.parse(example.attributes);

function countsOf<Value>(values: readonly Value[]): Map<Value, number> {
  const counts = new Map<Value, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return counts;
}

/** The most common since a time. */
export function exceptionTypeOf({ examples }: OperationState, sinceMs: number): string | undefined {
  const types = examples.latest
    .filter(({ failed, timeMs }) => failed && timeMs >= sinceMs)
    .map(attributesOf)
    .flatMap((attributes) => FAILURE_KEYS.map((key) => attributes[key]).find(Boolean) ?? []);
  return [...countsOf(types)].sort((a, b) => b[1] - a[1])[0]?.[0];
}

function contrast(affected: readonly Example[], others: readonly Example[]): IncidentAttribute[] {
  if (affected.length < ATTRIBUTE.spans || others.length < ATTRIBUTE.spans) return [];
  const pairsIn = (examples: readonly Example[]): Map<string, number> =>
    countsOf(examples.flatMap((example) => Object.entries(attributesOf(example)).map((pair) => JSON.stringify(pair))));
  const usual = pairsIn(others);
  return [...pairsIn(affected)]
    .map(([pair, count]): IncidentAttribute => {
      const [key, value] = JSON.parse(pair);
      return { key, value, share: count / affected.length, usualShare: (usual.get(pair) ?? 0) / others.length };
    })
    .filter(({ share, usualShare }) => share >= ATTRIBUTE.share && usualShare <= ATTRIBUTE.usualShare);
}

/** The example traces and the attributes for a change. A step that is gone or new is shown by the requests around it. */
export function evidenceOf(change: Change): Pick<Incident, 'examples' | 'attributes'> {
  const { kind, operation, entry, shift, startMs } = change;
  const showsIt = (example: Example): boolean => {
    if (kind === 'errors') return example.failed;
    if (kind === 'replica') return example.durationMs > operation.usualDuration.ms * ALIKE_RATIO;
    return kind !== 'latency' || example.durationMs > operation.usualDuration.ms + shift.excessWhenAffected / 2;
  };
  const before = (entry ?? operation).examples.usual.filter(({ timeMs }) => timeMs < startMs);
  const during = (entry && shift.direction < 0 ? entry : operation).examples.latest.filter(
    ({ timeMs }) => timeMs >= startMs,
  );
  const affected = during.filter(showsIt);
  const idsOf = (examples: readonly Example[]): string[] =>
    [...new Set(examples.map(({ traceId }) => traceId))].slice(-TRACES_SHOWN);
  const attributes = entry
    ? contrast(
        entry.examples.latest.filter(({ timeMs }) => timeMs >= startMs),
        before,
      )
    : contrast(affected, [...before, ...during.filter((example) => !showsIt(example))]);
  // A span that was rescued for being slow or failed comes without the rest of its trace.
  const wholeLast = affected.toSorted((a, b) => Number(b.isUnusual) - Number(a.isUnusual));
  return { examples: { before: idsOf(before), during: idsOf(wholeLast) }, attributes };
}
