import { SpanKind } from '@opentelemetry/api';
import type { RankingRow } from '../api/ranking.ts';
import type { OperationState } from './operation-state.ts';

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
