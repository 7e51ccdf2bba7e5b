import { SpanKind } from '@opentelemetry/api';
import type { OperationState, Reason } from './operation-state.ts';

export interface RankingRow {
  readonly service: string;
  readonly operation: string;
  /** The service or host that a client operation calls. */
  readonly peer?: string;
  /** Its share of the utility of all operations. */
  readonly utility: number;
  /** The share of draws in which it was vital, for the endpoint that gave it the most. */
  readonly confidence: number;
  readonly probability: number;
  readonly reason: Reason;
  readonly scope: string;
  /** A server's route, a client's host and port, or a message's destination. Otherwise empty. */
  readonly target: string;
  readonly kind: string;
  /** The names that its spans start under, where those differ. Pins on them apply to it too. */
  readonly aliases?: readonly string[];
  /** The endpoint to which it matters most, once a whole trace has placed it. */
  readonly endpoint?: string;
  /** Its spans that have been seen. */
  readonly spans: number;
  /** Of its own time, over recent epochs. */
  readonly meanMs: number;
  readonly deviationMs: number;
  /** Present only while the operation is surely slower than its baseline. */
  readonly regression?: { readonly riseMs: number; readonly baselineMs: number };
}

const rounded = (value: number): number => Number(value.toPrecision(4));

export function toRankingRow(operation: OperationState): RankingRow {
  const { service, name, peer, endpoint, key, probability, reason } = operation;
  const series = operation.ownTime.current;
  return {
    service,
    operation: name,
    ...(peer !== undefined && { peer }),
    utility: rounded(operation.utility),
    confidence: rounded(operation.confidence),
    probability: rounded(probability),
    reason,
    scope: key.scope,
    target: key.target,
    kind: SpanKind[key.kind].toLowerCase(),
    ...(operation.aliases.length > 0 && { aliases: operation.aliases }),
    ...(endpoint && { endpoint: `${endpoint.service} ${endpoint.name}` }),
    spans: operation.spansEver,
    meanMs: rounded(series?.recent.mean ?? 0),
    deviationMs: rounded(Math.sqrt(series?.recent.variance ?? 0)),
    ...(series?.regressedSince !== undefined && {
      regression: { riseMs: rounded(series.rise), baselineMs: rounded(series.baseline.mean) },
    }),
  };
}
